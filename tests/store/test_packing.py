import numpy as np
from numpy.testing import assert_array_equal

from tankwise.store.packing import pack, unpack, unpack_rows


def test_rows_unpacked_together_are_as_packed_and_a_damaged_one_is_blank():
    first, last = np.random.default_rng(0).normal(size=(2, 4, 6)).astype(np.float32)
    blank, whole = np.full((4, 6), np.nan), pack(first, "<f4")
    rows = [whole, whole[:-3], pack(first[:3], "<f4"), pack(last, "<f4")]
    assert_array_equal(unpack_rows(rows, "<f4", blank), [first, blank, blank, last])
    assert_array_equal(unpack(whole, "<f4"), first.ravel())
    assert unpack(whole[:-3], "<f4") is None
