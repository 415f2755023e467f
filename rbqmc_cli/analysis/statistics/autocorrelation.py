"""The autocorrelation function of a series, and its integral."""

from dataclasses import dataclass

import numpy as np

from rbqmc_cli.analysis.statistics.reblocking import is_constant
from rbqmc_cli.arrays import Array

_MOST_LAGS = 2**20


@dataclass(frozen=True)
class Autocorrelation:
    """`function` is rho at lags of 0, 1, ... rows, and is lost in its noise from the lag `window` on.

    `time` = 1 + 2 sum_{0 < lag < window} rho, in rows: the number of rows worth one independent sample.
    """

    function: Array
    window: int
    time: float

    @property
    def reach(self) -> float:
        """Twice the mean lag under rho, in rows. It equals `time` for one mode, but fast noise spares it."""
        return 4 * float(np.sum(np.arange(self.window) * self.function[: self.window])) / self.time


def autocorrelation(values: Array, weights: Array | None = None) -> Autocorrelation:
    """Of `values` [rows]. The sum ends where two neighbouring lags first add up to zero or less."""
    rows = len(values)
    if rows < 2 or is_constant(values):
        return Autocorrelation(np.ones(1), 1, 1.0)
    deviations = (values - np.average(values, weights=weights)) * (1.0 if weights is None else weights)
    if not deviations.any():
        return Autocorrelation(np.ones(1), 1, 1.0)
    deviations /= np.abs(deviations).max()
    covariance = _lagged_products(deviations, min(rows // 2 + 1, _MOST_LAGS))
    function = covariance / covariance[0]
    pairs = function[:-1:2] + function[1::2]
    window = 2 * int(np.argmax(np.append(pairs, 0) <= 0))
    return Autocorrelation(function, window, max(1.0, 2 * float(function[:window].sum()) - 1))


def _lagged_products(x: Array, lags: int) -> Array:
    """sum_i x_i x_(i + lag), a stretch of rows at a time, so that the memory is bounded."""
    size = min(len(x), _MOST_LAGS)
    padded = 1 << (size + lags - 1).bit_length()
    sums = np.zeros(lags)
    for start in range(0, len(x), size):
        spectrum = np.fft.rfft(x[start : start + size], padded).conj()
        spectrum *= np.fft.rfft(x[start : start + size + lags], padded)
        sums += np.fft.irfft(spectrum, padded)[:lags]
    return sums
