"""The statistics of one series: which rows count, their mean, and whether its error can be trusted."""

import math
from dataclasses import dataclass

import numpy as np

from rbqmc_cli.analysis.statistics.autocorrelation import Autocorrelation, autocorrelation
from rbqmc_cli.analysis.statistics.equilibration import is_drifting, transient_rows
from rbqmc_cli.analysis.statistics.mean_error import FEWEST_WINDOWS, mean_with_error, windows_in
from rbqmc_cli.analysis.statistics.reblocking import FEWEST_BLOCKS, Reblocking
from rbqmc_cli.arrays import Array

FEWEST_SAMPLES = 50
# A series that is too short underrates its own autocorrelation time, and the more so the shorter it is. So
# the advice is _MARGIN times the shortfall to the power _STEEPNESS.
_MARGIN = 3
_STEEPNESS = 1.2
_DRIFT_SHORTFALL = 1.5  # the least that a drift counts as
_TARGET_DOUBT = 2  # errors of the error, which are added to it before the rows for a target are worked out


@dataclass(frozen=True)
class Series:
    """`values` [rows] is the whole series. All else describes the rows from `skip` on.

    `transient` counts those of the rows before it that were left out since they had not settled. If the
    series `is_exact`, it varies only by rounding, whose slow wandering is no transient and no drift.
    """

    values: Array
    weights: Array
    skip: int
    reblocking: Reblocking
    autocorrelation: Autocorrelation
    drifting: bool
    transient: int
    is_exact: bool

    @property
    def settled(self) -> Array:
        return self.values[self.skip :]

    @property
    def effective_samples(self) -> float:
        return len(self.settled) / self.autocorrelation.time

    @property
    def too_short(self) -> bool:
        if self.is_exact:
            return False
        few = self.effective_samples < FEWEST_SAMPLES and self.reblocking.error != 0
        return few or not self.reblocking.plateau

    @property
    def settled_late(self) -> bool:
        """Whether the transient took all the rows that it may, which is half, and so may last longer."""
        return self.transient > 0 and self.transient >= len(self.settled) - 1

    @property
    def reliable(self) -> bool:
        return not (self.too_short or self.drifting)

    @property
    def rows_needed(self) -> int:
        """The averaged rows that make a run's error reliable, as a rule. If it is, those that it has."""
        rows = len(self.settled)
        if self.reliable:
            return rows
        if rows < 2:
            return math.ceil(_MARGIN * FEWEST_SAMPLES)
        shortfall = max(
            FEWEST_SAMPLES / self.effective_samples,
            FEWEST_WINDOWS / windows_in(rows, self.autocorrelation),
            _DRIFT_SHORTFALL if self.drifting else 1,
        )
        return math.ceil(rows * _MARGIN * shortfall**_STEEPNESS)

    @property
    def warmup_needed(self) -> int:
        """The rows that a new run from the same start should leave out."""
        if not (self.drifting or self.settled_late):
            return self.skip
        return len(self.values) + self.rows_needed // 2

    def rows_for(self, error: float) -> int:
        """The averaged rows that give a reliable error of at most this, as a rule."""
        likely = self.reblocking.error + _TARGET_DOUBT * self.reblocking.error_of_error
        if not likely > 0:
            return self.rows_needed
        return max(self.rows_needed, math.ceil(len(self.settled) * (likely / error) ** 2))

    def average(self, quantity: Array) -> float:
        """The weighted mean of another `quantity` [rows] over the same rows."""
        if len(self.settled) == 0:
            return np.nan
        return float(np.average(quantity[self.skip :], weights=self.weights[self.skip :]))

    @property
    def variance(self) -> float:
        return self.average((self.values - self.reblocking.mean) ** 2)


def analyze_series(
    values: Array,
    weights: Array | None = None,
    *,
    warmup: int = 0,
    skip: int | None = None,
    precision: float = 0.0,
) -> Series:
    """Leave out exactly `skip` rows if given; otherwise `warmup` rows and any clear transient after them.

    `precision` is that of the arithmetic behind the values, in their unit.
    """
    values = np.asarray(values, dtype=float)
    weights = np.ones(len(values)) if weights is None else np.asarray(weights, dtype=float)
    candidates = values[warmup if skip is None else skip :]
    is_exact = len(candidates) >= FEWEST_BLOCKS and bool(candidates.std() < precision)
    transient = 0
    if skip is None:
        transient = 0 if is_exact else transient_rows(candidates)
        skip = warmup + transient
    settled = values[skip:], weights[skip:]
    memory = autocorrelation(*settled)
    reblocking = mean_with_error(*settled, memory)
    drifting = not is_exact and is_drifting(settled[0], before=values[skip // 2 : skip])
    return Series(values, weights, skip, reblocking, memory, drifting, transient, is_exact)
