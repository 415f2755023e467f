"""Weighted least squares, with errors that follow from those of the values and are not rescaled."""

from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array


class LinearFit(NamedTuple):
    coefficients: Array
    covariance: Array
    chi_squared: float

    def error_of(self, gradient: Array) -> Array:
        """Of functions of the coefficients, from their gradients [..., terms]."""
        return np.sqrt(np.einsum("...i,ij,...j->...", gradient, self.covariance, gradient))


def fit_linear(terms: Array, values: Array, errors: Array) -> LinearFit:
    """values [n] = terms [n, k] @ coefficients, where the first term is 1.

    Values with no errors, as from an exact trial function, are fitted with equal weights and leave none.
    """
    scales = errors if errors.any() else np.ones(len(values))
    sizes = np.abs(terms).max(axis=0)
    solver = np.linalg.pinv(terms / sizes / scales[:, None]) / sizes[:, None]
    coefficients = solver @ ((values - values[0]) / scales)
    coefficients[0] += values[0]
    residuals = (values - terms @ coefficients) / scales
    return LinearFit(coefficients, solver @ solver.T * errors.any(), float(residuals @ residuals))
