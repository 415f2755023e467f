"""Arrays that start on a cache line, so that no vector straddles two."""

from typing import Any

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.simd.vectors import LANES

_CACHE_LINE = 64


def padded(count: int) -> int:
    """The least whole number of vectors' lanes that holds `count`."""
    return -(-count // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> Array:
    """Like `numpy.zeros`, and like it takes no memory until it is written."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(values: Array, dtype: Any) -> Array:
    """A contiguous copy of `values`."""
    copy = aligned_zeros(values.shape, dtype)
    copy[...] = values
    return copy
