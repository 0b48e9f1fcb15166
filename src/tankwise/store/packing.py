"""Compression of arrays of numbers."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def pack(numbers: NDArray[Any], dtype: str) -> bytes:
    return zlib.compress(_planes(numbers, dtype), 3)


def unpack(data: bytes, dtype: str) -> NDArray[Any] | None:
    """The numbers as a flat array, or None if the checksum shows damage."""
    planes = _inflated(data)
    return None if planes is None or len(planes) % np.dtype(dtype).itemsize else _joined([planes], dtype)[0]


def unpack_rows(rows: Sequence[bytes], dtype: str, blank: NDArray[Any]) -> NDArray[Any]:
    """Many arrays of the shape of `blank`, which stands in for any that is damaged. Far quicker than one by one."""
    size = blank.size * np.dtype(dtype).itemsize
    planes = [each if each and len(each) == size else _planes(blank, dtype) for each in map(_inflated, rows)]
    return _joined(planes, dtype).reshape(len(rows), *blank.shape)


def _planes(numbers: NDArray[Any], dtype: str) -> bytes:
    # Like bytes of successive numbers are put side by side, where they repeat.
    return np.ascontiguousarray(numbers, dtype).reshape(-1, 1).view(np.uint8).T.tobytes()


def _inflated(data: bytes) -> bytes | None:
    try:
        return zlib.decompress(data)
    except (zlib.error, TypeError):
        return None


def _joined(rows: Sequence[bytes], dtype: str) -> NDArray[Any]:
    width = np.dtype(dtype).itemsize
    planes = np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), width, len(rows[0]) // width)
    joined = np.empty((len(rows), planes.shape[2], width), np.uint8)
    for index in range(width):  # quicker than a transposed copy
        joined[:, :, index] = planes[:, index]
    return joined.view(dtype)[:, :, 0]
