"""Where a series' initial transient ends, and whether what follows still drifts."""

import math

import numpy as np

from rbqmc_cli.analysis.statistics.reblocking import is_constant, reblock
from rbqmc_cli.arrays import Array

TREND_BLOCKS = 16
_SLOWEST_FALL = 0.5  # of a transient, as the time doubles. A slower one shows as a drift


def transient_rows(values: Array) -> int:
    """How many leading rows of `values` to leave out: at most half, and none unless they clearly differ.

    The cut minimises the naive error of the remaining rows. Applied to every series, that would trim
    ordinary fluctuations and shrink the error bar, so the rows before it must also lie four standard
    deviations from the second half, and further than any as many rows within it.
    """
    rows = len(values)
    half = len(values) // 2
    if rows < 2 * TREND_BLOCKS or is_constant(values):
        return 0
    settled = reblock(values[half:])
    deviations = values - settled.mean
    remaining = np.arange(rows, rows - half - 1, -1.0)
    early = deviations[half::-1]
    late = deviations[half + 1 :]
    sums = np.cumsum(early)[::-1] + late.sum()
    squares = np.cumsum(early**2)[::-1] + np.square(late).sum()
    cut = int(np.argmin((squares - sums**2 / remaining) / remaining**2))
    if cut == 0:
        return 0
    # A transient is strongest at its start, so shorter stretches are tested too.
    lengths = np.unique(np.maximum(cut >> np.arange(4), 1))
    error = settled.error + settled.error_of_error
    variances = np.minimum(np.var(deviations[half:]), error**2 * (rows - half) / lengths) + error**2
    # The local energy has heavy tails, so one row beyond four deviations is common.
    totals = np.cumsum(np.r_[0, deviations[half:]])
    extremes = [np.abs(totals[length:] - totals[:-length]).max() / length for length in lengths]
    limits = np.maximum(4 * np.sqrt(variances), extremes)
    # Nor is a spike among the leading rows a transient. Leaving it out would bias a skewed series.
    largest = max(abs(deviations[0]), np.abs(deviations[half:]).max())
    leading = deviations[:cut].clip(-largest, largest)
    if np.all(np.abs(np.cumsum(leading)[lengths - 1] / lengths) <= limits):
        return 0
    # At the cut the transient has only just sunk below the noise.
    return min(math.ceil(1.5 * cut), half)


def transient_left(values: Array, skip: int) -> float:
    """The likely size of what a transient still adds to the mean of `values` [rows] from `skip` on.

    The second quarter and the second half of the skipped rows show its fall as the time doubles. As a power
    law it falls as much again until twice `skip`, and later rows only dilute it. One exponential leaves less,
    and one with a slow tail more.
    """
    if skip < 4:
        return 0.0
    mean = values[skip:].mean()
    early = abs(values[skip // 4 : skip // 2].mean() - mean)
    late = abs(values[skip // 2 : skip].mean() - mean)
    fall = min(late / early, _SLOWEST_FALL) if early else _SLOWEST_FALL
    dilution = min(skip / (len(values) - skip), 1)
    return float(late * fall * dilution)


def is_drifting(values: Array, before: Array) -> bool:
    """Whether the values have a slope of four standard errors, or less that continues a clear one `before`.

    A relaxation that outlasts the warm-up is plain within it, and may be near the noise after it.
    """
    later = slope(values)
    earlier = slope(before)
    return abs(later) > 4 or (abs(earlier) > 4 and later * math.copysign(1, earlier) > 2.5)


def slope(values: Array) -> float:
    """Of a line through the means of 16 blocks, in standard errors."""
    size = len(values) // TREND_BLOCKS
    if size == 0 or is_constant(values):
        return 0.0
    means = (values[-size * TREND_BLOCKS :] - values.mean()).reshape(TREND_BLOCKS, size).mean(axis=1)
    times = np.arange(TREND_BLOCKS) - (TREND_BLOCKS - 1) / 2
    gradient = times @ means / (times @ times)
    scatter = np.std(means - gradient * times, ddof=2)
    rise = float(gradient * math.sqrt(times @ times))
    return rise / float(scatter) if scatter else rise and math.copysign(math.inf, rise)
