"""The mean and the error of an observable, from its blocks."""

import numpy as np

from rbqmc_cli.analysis.statistics.series import analyze_series
from rbqmc_cli.arrays import Array

FEWEST_BLOCKS = 16
# Neighbouring blocks that are correlated beyond this are too short, even in pairs.
_TOLERATED_CORRELATION = 0.45


def average_blocks(means: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The mean [*shape] of at least one block, its error, and whether that can be trusted.

    A single number has many blocks, and is treated like the energy. The points of an array have at most
    64, so their error is that of 16 to 32, and is trusted if neighbouring blocks are nearly independent.
    """
    if means.ndim == 1:
        series = analyze_series(means, weights, skip=0)
        return np.array(series.reblocking.mean), np.array(series.reblocking.error), np.array(series.reliable)
    mean = np.average(means, axis=0, weights=weights)
    if len(means) < 2:
        return mean, np.full(mean.shape, np.nan), np.zeros(mean.shape, bool)
    residuals = ((means - mean).T * weights / weights.sum()).T
    is_short = np.sum(residuals[1:] * residuals[:-1], axis=0) > _TOLERATED_CORRELATION * np.sum(
        residuals**2, 0
    )
    if len(means) >= 2 * FEWEST_BLOCKS:
        residuals = np.add.reduceat(residuals, np.arange(0, len(means) - 1, 2))
    error = np.sqrt(np.sum(residuals**2, axis=0) * len(residuals) / (len(residuals) - 1))
    return mean, error, ~is_short & (len(means) >= FEWEST_BLOCKS)
