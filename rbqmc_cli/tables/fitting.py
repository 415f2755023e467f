"""Piecewise polynomials on intervals that a float's leading bits number, for tables of any range."""

from collections.abc import Callable, Sequence

import numpy as np

from rbqmc_cli.arrays import Array

# Leaves single precision room for the polynomials' own arithmetic, deep in a singular core.
_LARGEST = 1e24


def fit_octaves(functions: Callable[[Array], Sequence[Array]], octaves: int, bits: int, terms: int) -> Array:
    """Coefficients [functions, intervals, terms] of functions of t, for 1 <= t < 2^octaves.

    Each octave has 2^bits equal intervals. With t = 2^n (1 + j 2^-bits + x), the value is
    sum_k c[n 2^bits + j, k] x^k. The polynomials interpolate at Chebyshev's points.
    """
    width = 2.0**-bits
    nodes = width * (1 - np.cos(np.pi * (np.arange(terms) + 0.5) / terms)) / 2
    octave, part = np.divmod(np.arange(octaves << bits), 1 << bits)
    points = 2.0 ** octave[:, None] * (1 + width * part[:, None] + nodes)
    values = np.array([np.broadcast_to(value, points.size) for value in functions(points.ravel())])
    values = np.clip(values, -_LARGEST, _LARGEST).reshape(-1, *points.shape)
    inverse = np.linalg.inv(np.vander(nodes, increasing=True))
    # einsum, unlike BLAS, sums in one order whatever the number of threads.
    coefficients = np.einsum("kn,fin->fik", inverse, values - values[..., :1])
    coefficients[..., 0] += values[..., 0]
    return coefficients


def evaluate_octaves(coefficients: Array, bits: int, t: Array) -> Array:
    """The values [functions, points] of `fit_octaves`' polynomials."""
    mantissa, exponent = np.frexp(t)
    part, x = np.divmod(2 * mantissa - 1, 2.0**-bits)
    rows = coefficients[:, ((exponent - 1) << bits) + part.astype(int)]
    return np.sum(rows * x[:, None] ** np.arange(rows.shape[-1]), axis=-1)
