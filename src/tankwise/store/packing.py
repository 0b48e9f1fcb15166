"""Compression of arrays of numbers."""

import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray


def pack(numbers: NDArray[Any], dtype: str) -> bytes:
    # Like bytes of successive numbers are put side by side, where they repeat.
    planes = np.ascontiguousarray(numbers, dtype).reshape(-1, 1).view(np.uint8).T
    return zlib.compress(planes.tobytes(), 3)


def unpack(data: bytes, dtype: str) -> NDArray[Any] | None:
    """The numbers as a flat array, or None if the checksum shows damage."""
    try:
        planes = np.frombuffer(zlib.decompress(data), np.uint8).reshape(np.dtype(dtype).itemsize, -1)
    except (zlib.error, ValueError, TypeError):
        return None
    joined = np.empty(planes.shape[::-1], np.uint8)
    for index, plane in enumerate(planes):  # quicker than a transposed copy
        joined[:, index] = plane
    return joined.view(dtype).ravel()
