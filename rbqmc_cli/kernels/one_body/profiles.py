"""Up to four functions of one coordinate, tabulated finely near a centre and coarsely far from it."""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import INLINE_FLAGS, inline
from rbqmc_cli.jit.simd.polynomials import locate, row_polynomial
from rbqmc_cli.jit.simd.vectors import VectorType, magnitude, minimum, where

_ONE = 1023 << 52


class Profile(NamedTuple):
    """Cubics [function, interval, power] in t = 1 + |coordinate - centre| scale, up to t = `last`.

    The intervals below the centre start at the index `lower`. An octave of t has 2^`bits` of them.
    """

    coefficients: Array
    centre: float
    scale: float
    last: float
    lower: int
    bits: int


@inline
def is_present(profile: Profile) -> bool:
    """False for `no_profile`."""
    return profile.last > 0


def read_profile(profile: Profile, coordinate: Any) -> Any:
    """The four functions at a number or at a vector. Those that the caller does not use cost nothing."""


def _read_vector(profile: Any, coordinate: Any) -> Any:
    distance = coordinate - profile.centre
    table = profile.coefficients
    interval, x = locate(minimum(1.0 + magnitude(distance) * profile.scale, profile.last), profile.bits)
    interval = where(distance < 0.0, interval + profile.lower, interval)
    first = row_polynomial(table, 0, interval, x)
    second = row_polynomial(table, 1, interval, x)
    return first, second, row_polynomial(table, 2, interval, x), row_polynomial(table, 3, interval, x)


@inline
def _cubic(rows: Array, interval: int, x: float) -> float:
    return rows[interval, 0] + x * rows[interval, 1] + x * x * (rows[interval, 2] + x * rows[interval, 3])


def _read_number(profile: Any, coordinate: Any) -> Any:
    t = 1.0 + abs(coordinate - profile.centre) * profile.scale
    table = profile.coefficients
    pattern = np.float64(t if t < profile.last else profile.last).view(np.int64)
    shift = 52 - profile.bits
    x = np.int64((pattern & ((1 << shift) - 1)) | _ONE).view(np.float64) - 1.0
    interval = np.uint64(((pattern - _ONE) >> shift) + profile.lower * (coordinate < profile.centre))
    first = _cubic(table[0], interval, x)
    second = _cubic(table[1], interval, x)
    return first, second, _cubic(table[2], interval, x), _cubic(table[3], interval, x)


@overload(read_profile, jit_options=INLINE_FLAGS, strict=False)
def _choose_reader(profile: Any, coordinate: Any) -> Any:
    return _read_vector if isinstance(coordinate, VectorType) else _read_number
