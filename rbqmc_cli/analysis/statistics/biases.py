"""DMC's systematic errors that one run can estimate. Each is the run's energy minus the true one, in K."""

from dataclasses import dataclass

import numpy as np

from rbqmc_cli.analysis.statistics.autocorrelation import Autocorrelation
from rbqmc_cli.analysis.statistics.reblocking import reblock
from rbqmc_cli.analysis.statistics.series import Series
from rbqmc_cli.arrays import Array


def batch_bias(noise: float, time_step: float) -> float:
    """-ln<exp(-dt x)>/dt = -dt sigma^2/2, for normal noise x of `noise` = sigma (K) in the energy."""
    return -time_step * noise**2 / 2


@dataclass(frozen=True)
class PopulationBias:
    """The bias and its error in K, from undoing the control over the last `window` rows."""

    bias: float
    error: float
    window: int


def population_bias(
    energy: Series, trial_energy: Array, time_step: float, steps_per_row: float
) -> PopulationBias | None:
    """The bias of population control, or None where there are too few rows.

    Weighting each row by exp(-S), with S = dt sum E_T over the preceding steps, undoes the control
    (Umrigar, Nightingale and Runge, 1993). To first order that lowers the energy by cov(E, S), which,
    unlike the exponential, no single row can dominate. The window must outlast the energy's memory.
    """
    rows = len(energy.settled)
    if rows < 20:
        return None
    window = min(round(3 * _memory(energy.autocorrelation)), rows // 5)
    trial = trial_energy[energy.skip :] - trial_energy[energy.skip :].mean()
    # E_T is interpolated linearly over the steps between two rows.
    per_row = (steps_per_row + 1) / 2 * trial[1:] + (steps_per_row - 1) / 2 * trial[:-1]
    running = time_step * np.concatenate([[0.0], np.cumsum(per_row)])
    control = running[window:] - running[:-window]
    values, weights = energy.settled[window:], energy.weights[energy.skip + window :]
    control -= np.average(control, weights=weights)
    covariance = reblock(control * (values - np.average(values, weights=weights)), weights)
    return PopulationBias(covariance.mean, covariance.error, window)


def _memory(correlation: Autocorrelation) -> float:
    """The autocorrelation time in rows without batch noise, which scales rho by one factor from lag 1 on."""
    if correlation.time == 1:
        return 1.0
    return max(correlation.time, (correlation.time - 1) / max(correlation.function[1], 0.02))
