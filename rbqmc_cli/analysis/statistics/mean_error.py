"""The error of a correlated series' mean: the height of its reblocking plateau, found with less noise.

A plateau's blocks are long and so few, and the error from 10 of them is uncertain by a quarter. The sum of
the autocorrelation gives the same height from about four times as many independent pieces.
"""

import math
from dataclasses import replace

import numpy as np

from rbqmc_cli.analysis.statistics.autocorrelation import Autocorrelation
from rbqmc_cli.analysis.statistics.reblocking import Reblocking, reblock
from rbqmc_cli.arrays import Array

FEWEST_WINDOWS = 4
# The variance grows by so many parts in the number of windows: by one since the mean was subtracted (Wolff,
# 2004), and by the rest since a noisy error is exceeded more often, as in Student's distribution.
_FEW_WINDOWS = 2
# And by so many squared skewnesses of the mean. A run that has met too few rare events has both a low mean
# and a low scatter. This factor was fitted to log-normal and Poisson series.
SKEWED = 3.0
_CLEAR_GAP = 3  # errors of the plateau's height


def windows_in(rows: int, memory: Autocorrelation) -> float:
    """How often the summed lags, of both signs, fit into the rows: the degrees of freedom of the error."""
    return rows / (2 * memory.window - 1)


def mean_with_error(values: Array, weights: Array, memory: Autocorrelation) -> Reblocking:
    """Of `values` [rows]. error^2 = time sum_i w_i^2 (x_i - x)^2 / (sum_i w_i)^2, widened as above."""
    blocked = reblock(values, weights)
    if not blocked.error > 0:
        return blocked
    windows = windows_in(len(values), memory)
    widening = 1 + _FEW_WINDOWS / windows + SKEWED * skewness(values, weights, memory) ** 2
    error = blocked.curve[0].error * math.sqrt(memory.time * widening)
    has_plateau = windows >= FEWEST_WINDOWS
    if not has_plateau:
        error = max(error, blocked.error)
    elif blocked.plateau and _oscillates(blocked, memory):
        return blocked
    return replace(blocked, error=error, error_of_error=error / math.sqrt(2 * windows), plateau=has_plateau)


def skewness(values: Array, weights: Array, memory: Autocorrelation) -> float:
    """Of the mean, from blocks of one autocorrelation time. A mean of n rare events has 1/sqrt(n)."""
    residuals = (values - np.average(values, weights=weights)) * weights
    sums = np.add.reduceat(residuals, np.arange(0, len(values), round(memory.time)))
    return float(skewness_of_sum(sums))


def skewness_of_sum(residuals: Array) -> Array:
    """[*shape], of independent `residuals` [terms, *shape]. It is 0 where they do not vary."""
    size = np.linalg.norm(residuals, axis=0)
    return np.sum((residuals / np.where(size > 0, size, 1)) ** 3, axis=0)


def _oscillates(blocked: Reblocking, memory: Autocorrelation) -> bool:
    """Whether the plateau lies clearly lower. The sum of the autocorrelation leaves out its negative part."""
    if blocked.block_size <= memory.window:  # such blocks miss a slow mode that the sum has found
        return False
    summed = blocked.curve[0].error * math.sqrt(memory.time)
    return blocked.error < summed * (1 - _CLEAR_GAP * blocked.error_of_error / blocked.error)
