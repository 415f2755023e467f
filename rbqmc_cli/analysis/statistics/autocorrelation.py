"""The autocorrelation function of a series, and its integral."""

import math
from dataclasses import dataclass

import numpy as np

from rbqmc_cli.analysis.statistics.reblocking import is_constant
from rbqmc_cli.arrays import Array

_MOST_LAGS = 2**20
_GROWTH = 1.25  # of the window, from one candidate to the next
_CLEAR_RISE = 3.0  # standard deviations


@dataclass(frozen=True)
class Autocorrelation:
    """`function` is rho at lags of 0, 1, ... rows, and is lost in its noise from the lag `window` on.

    `time` = 1 + 2 sum_{0 < lag < window} rho, in rows: the number of rows worth one independent sample.
    """

    function: Array
    window: int
    time: float


def autocorrelation(values: Array, weights: Array | None = None) -> Autocorrelation:
    """Of `values` [rows]."""
    rows = len(values)
    if rows < 2 or is_constant(values):
        return Autocorrelation(np.ones(1), 1, 1.0)
    deviations = (values - np.average(values, weights=weights)) * (1.0 if weights is None else weights)
    if not deviations.any():
        return Autocorrelation(np.ones(1), 1, 1.0)
    deviations /= np.abs(deviations).max()
    covariance = _lagged_products(deviations, min(rows // 2 + 1, _MOST_LAGS))
    function = covariance / covariance[0]
    window = _window(function, rows)
    return Autocorrelation(function, window, max(1.0, 2 * float(function[:window].sum()) - 1))


def _window(function: Array, rows: int) -> int:
    """The lag from which the sum of rho stops rising, and does not clearly rise again.

    This is Geyer's initial positive sequence (1992), with stretches of lags that grow from his pairs. A weak
    slow mode under fast noise, as from random batches, is lost in any one pair but shows in a long stretch.
    """
    powers = np.arange(int(math.log(len(function) // 2, _GROWTH)) + 1)
    windows = 2 * np.unique((_GROWTH**powers).astype(int))
    sums = 2 * np.cumsum(function)[windows - 1] - 1
    chosen = 0
    for index in range(1, len(windows)):
        # The cube root of a ratio of variances is near normal, and has a third of its relative noise.
        noise = math.sqrt(4 * (windows[index] - windows[chosen]) / rows) / 3
        clearly_higher = max(sums[chosen], 1) * (1 + _CLEAR_RISE * noise) ** 3
        if sums[index] > (sums[chosen] if index == chosen + 1 else clearly_higher):
            chosen = index
    return int(windows[chosen])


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
