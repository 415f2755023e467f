"""The statistics of one series: which rows count, their mean, and whether its error can be trusted."""

from dataclasses import dataclass

import numpy as np

from rbqmc_cli.analysis.statistics.autocorrelation import Autocorrelation, autocorrelation
from rbqmc_cli.analysis.statistics.equilibration import is_drifting, transient_rows
from rbqmc_cli.analysis.statistics.reblocking import Reblocking, reblock
from rbqmc_cli.arrays import Array

FEWEST_SAMPLES = 50


@dataclass(frozen=True)
class Series:
    """`values` [rows] is the whole series. All else describes the rows from `skip` on."""

    values: Array
    weights: Array
    skip: int
    reblocking: Reblocking
    autocorrelation: Autocorrelation
    drifting: bool

    @property
    def settled(self) -> Array:
        return self.values[self.skip :]

    @property
    def effective_samples(self) -> float:
        return len(self.settled) / self.autocorrelation.time

    @property
    def too_short(self) -> bool:
        few = self.effective_samples < FEWEST_SAMPLES and self.reblocking.error != 0
        return few or not self.reblocking.plateau

    @property
    def reliable(self) -> bool:
        return not (self.too_short or self.drifting)

    def average(self, quantity: Array) -> float:
        """The weighted mean of another `quantity` [rows] over the same rows."""
        if len(self.settled) == 0:
            return np.nan
        return float(np.average(quantity[self.skip :], weights=self.weights[self.skip :]))

    @property
    def variance(self) -> float:
        return self.average((self.values - self.reblocking.mean) ** 2)


def analyze_series(
    values: Array, weights: Array | None = None, *, warmup: int = 0, skip: int | None = None
) -> Series:
    """Leave out exactly `skip` rows if given; otherwise `warmup` rows and any clear transient after them."""
    values = np.asarray(values, dtype=float)
    weights = np.ones(len(values)) if weights is None else np.asarray(weights, dtype=float)
    if skip is None:
        skip = warmup + transient_rows(values[warmup:])
    settled = values[skip:], weights[skip:]
    memory = autocorrelation(*settled)
    # Blocks of B rows miss reach/2B of the variance; keep that well below its noise, sqrt(2B/n).
    reblocking = reblock(*settled, shortest_block=(len(settled[0]) * memory.reach**2) ** (1 / 3))
    drifting = is_drifting(settled[0], before=values[skip // 2 : skip])
    return Series(values, weights, skip, reblocking, memory, drifting)
