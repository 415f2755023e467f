"""Arrays that start on a cache line, so that no vector straddles two, and the threads' scratch space."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.simd.vectors import LANES

_CACHE_LINE = 64


def padded(count: int) -> int:
    """The least whole number of vectors' lanes that holds `count`."""
    return -(-count // LANES) * LANES


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Like `numpy.zeros`, and like it takes no memory until it is written."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def aligned(values: Array, dtype: DTypeLike) -> Array:
    """A contiguous copy of `values`."""
    copy = aligned_zeros(values.shape, dtype)
    copy[...] = values
    return copy


class Scratch(np.ndarray):
    """An array among a stage's parameters of which each thread gets its own copy.

    It passes results from one stage to the next, but no result depends on what earlier steps left in it.
    """

    copies: dict[int, Array]


def scratch(dtype: DTypeLike, *shape: int) -> Array:
    array = aligned_zeros(shape, dtype).view(Scratch)
    array.copies = {}
    return array


def of_thread(parameters: Any, thread: int) -> Any:
    """Nested tuples, with one thread's copy in the place of each `Scratch`."""

    def copy_of(array: Scratch) -> Array:
        if thread not in array.copies:
            array.copies[thread] = aligned_zeros(array.shape, array.dtype)
        return array.copies[thread]

    return _replace_scratch(parameters, copy_of)


def with_own_scratch(parameters: Any) -> Any:
    """Nested tuples, with a new `Scratch` in the place of each."""
    return _replace_scratch(parameters, lambda array: scratch(array.dtype, *array.shape))


def _replace_scratch(parameters: Any, replacement: Callable[[Scratch], Array]) -> Any:
    if isinstance(parameters, Scratch):
        return replacement(parameters)
    if isinstance(parameters, tuple):
        return getattr(parameters, "_make", tuple)(_replace_scratch(item, replacement) for item in parameters)
    return parameters
