"""The error of a correlated series' mean, from the scatter of ever longer blocks."""

import math
from dataclasses import dataclass

import numpy as np

from rbqmc_cli.arrays import Array

FEWEST_BLOCKS = 8
ROUNDING = 1e-13


@dataclass(frozen=True)
class Level:
    """One point of the reblocking curve: `blocks` blocks of `block_size` rows."""

    block_size: int
    blocks: int
    error: float

    @property
    def error_of_error(self) -> float:
        return self.error / math.sqrt(2 * (self.blocks - 1))


@dataclass(frozen=True)
class Reblocking:
    """Without a `plateau`, `error` is the curve's highest point, and the true error may be larger still."""

    mean: float
    error: float
    error_of_error: float
    block_size: int
    plateau: bool
    curve: list[Level]


def is_constant(values: Array) -> bool:
    """Whether the values differ by no more than rounding."""
    return bool(np.ptp(values) <= ROUNDING * abs(values[0]))


def reblock(values: Array, weights: Array | None = None) -> Reblocking:
    """The weighted mean of `values` [rows] and its error: NaN where there are too few rows for either."""
    values = np.asarray(values, dtype=float)
    if len(values) < 2:
        return Reblocking(float(values[0]) if len(values) else math.nan, math.nan, math.nan, 1, False, [])
    weights = np.ones(len(values)) if weights is None else np.asarray(weights, dtype=float)
    if is_constant(values):
        curve = _curve(np.zeros(len(values)), weights)
        return Reblocking(float(values[0]), 0.0, 0.0, 1, len(values) >= FEWEST_BLOCKS, curve)
    mean = float(np.average(values, weights=weights))
    curve = _curve(values - mean, weights)
    plateau = _plateau(curve)
    level = plateau or max(
        (level for level in curve if level.blocks >= 4), key=lambda level: level.error, default=curve[0]
    )
    return Reblocking(mean, level.error, level.error_of_error, level.block_size, plateau is not None, curve)


def _curve(values: Array, weights: Array) -> list[Level]:
    """error^2 = n/(n-1) sum_b w_b^2 (x_b - x)^2 / (sum_b w_b)^2, the variance of a ratio, over n blocks."""
    curve: list[Level] = []
    sums = values * weights
    while (blocks := len(sums)) >= 2 and (total := weights.sum()) > 0:
        residuals = (sums - weights * (sums.sum() / total)) / total
        error = math.sqrt(np.square(residuals).sum() * blocks / (blocks - 1))
        curve.append(Level(2 ** len(curve), blocks, error))
        sums = sums[:-1:2] + sums[1::2]
        weights = weights[:-1:2] + weights[1::2]
    return curve


def _plateau(curve: list[Level]) -> Level | None:
    """The first level with B^3 > 2 n (error_B / error_1)^4, or a later one if the curve rises on from it.

    That criterion, the one that pyblock uses, stops too early on a slow mode under fast noise, which is
    just what random batches produce.
    """
    rows = curve[0].blocks
    naive = curve[0].error
    if naive == 0:
        return None
    chosen = next((at for at in curve if at.block_size**3 > 2 * rows * (at.error / naive) ** 4), curve[-1])
    for level in curve:
        if 4 <= level.blocks < chosen.blocks and _is_higher(level, chosen):
            chosen = level
    return chosen if chosen.blocks >= FEWEST_BLOCKS else None


def _is_higher(longer: Level, shorter: Level) -> bool:
    """A test at three standard deviations, on the cube root of the variances' ratio, which is near normal."""
    scatter = math.sqrt(2 / (longer.blocks - 1) - 2 / (shorter.blocks - 1)) / 3
    return longer.error > shorter.error * (1 - scatter**2 + 3 * scatter) ** 1.5
