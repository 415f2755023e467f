"""Elementary functions of vectors, from their series."""

import math

import numpy as np

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.simd.conversions import converted, reinterpreted
from rbqmc_cli.jit.simd.vectors import Vector, filled, maximum, multiply_add, nearest_integer

_EXPONENTIAL = tuple(1 / math.factorial(power) for power in range(9, -1, -1))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(6, -1, -1))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in range(6, -1, -1))
_INVERSE_TANH = tuple(1 / (2 * k + 1) for k in range(4, -1, -1))
_BITS_OF_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))
_LN2 = math.log(2)


@inline
def _series(coefficients: tuple[float, ...], x: Vector) -> Vector:
    value = filled(x, coefficients[0])
    for index in range(1, len(coefficients)):
        value = multiply_add(value, x, coefficients[index])
    return value


@inline
def exponential(x: Vector) -> Vector:
    """exp(x) for x < 80, to a relative 1e-11 or the lanes' precision. It stops falling at x = -80."""
    x = maximum(x, -80.0)
    octaves = nearest_integer(x * (1 / _LN2))
    power_of_two = reinterpreted((converted(octaves, np.int32(0)) + 127) << 23)
    return converted(power_of_two, x) * _series(_EXPONENTIAL, x - octaves * _LN2)


@inline
def logarithm(x: Vector) -> Vector:
    """ln x of positive single-precision lanes: ln m = 2 artanh((m - 1)/(m + 1)), with m near 1."""
    bits = reinterpreted(x) + (0x3F800000 - _BITS_OF_ROOT_HALF)
    mantissa = reinterpreted((bits & 0x7FFFFF) + _BITS_OF_ROOT_HALF)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    octaves = converted((bits >> 23) - 127, x)
    return multiply_add(octaves, _LN2, 2.0 * ratio * _series(_INVERSE_TANH, ratio * ratio))


@inline
def sine_and_cosine(angle: Vector) -> tuple[Vector, Vector]:
    """sin and cos in single precision, for angles between -pi/2 and pi/2."""
    square = angle * angle
    return angle * _series(_SINE, square), _series(_COSINE, square)
