"""The mean and the error of an observable, from its blocks."""

import numpy as np

from rbqmc_cli.analysis.statistics.series import analyze_series
from rbqmc_cli.arrays import Array

FEWEST_BLOCKS = 16
# Neighbouring blocks that are correlated beyond this are too short, even in pairs.
_TOLERATED_CORRELATION = 0.45
# A mean of n rare events has the skewness 1/sqrt(n), so this is that of about ten.
_TOLERATED_SKEWNESS = 0.3
_FEWEST_FOR_SKEWNESS = 64  # blocks; among fewer, Gaussian noise may look as skewed


def average_blocks(means: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The mean [*shape] of at least one block, its error, and whether that can be trusted.

    A single number has many blocks, and is treated like the energy. The points of an array have at most
    64, so their error is that of 16 to 32, and is trusted if neighbouring blocks are nearly independent.
    """
    if means.ndim == 1:
        series = analyze_series(means, weights, skip=0)
        is_trusted = series.reliable and not _rests_on_rare_events(means, weights)
        return np.array(series.reblocking.mean), np.array(series.reblocking.error), np.array(is_trusted)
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


def _rests_on_rare_events(means: Array, weights: Array) -> bool:
    """Whether a few blocks, all on one side, hold the variance of the mean of `means` [blocks].

    So it is with the energy of a steep core that atoms seldom reach. A run that has met few such events has
    mostly met too few, and then both its mean and its error are too small.
    """
    if len(means) < _FEWEST_FOR_SKEWNESS:
        return False
    residuals = (means - np.average(means, weights=weights)) * weights
    return bool(abs(np.sum(residuals**3)) > _TOLERATED_SKEWNESS * np.sum(residuals**2) ** 1.5)
