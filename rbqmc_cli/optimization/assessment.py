"""A run that only measures a trial function, for as long as its cloud takes to settle."""

import math

from rbqmc_cli.arrays import Array
from rbqmc_cli.optimization.chains import Chains
from rbqmc_cli.optimization.report import Assessment
from rbqmc_cli.optimization.samples import SWEEPS_PER_SAMPLE, centred, mean_of

_DOUBLINGS = 3
_DRIFT = 2.5  # standard errors
_MEMORY = 0.4  # the correlation of a mode that relaxes in about 0.6 of the run


def assess(chains: Chains, title: str, sweeps: int) -> Assessment:
    """Discards `sweeps` and averages as many. While those drift, it discards them too and doubles the run.

    A cloud that is still spreading can show an energy below the variational bound.
    """
    count = sweeps // SWEEPS_PER_SAMPLE
    samples = chains.sample(title, count, count)
    for doubling in range(_DOUBLINGS + 1):
        is_settled = not (_drifts(samples.energy) or _drifts(samples.width) or _remembers(samples.width))
        if is_settled or doubling == _DOUBLINGS:
            break
        count *= 2
        samples = chains.sample(f"{title}, still settling", count // 8, count - count // 8)
    return Assessment(
        energy=samples.mean_energy,
        variance=samples.variance,
        width=mean_of(samples.width) if chains.cloud.axes else None,
        equilibrated=is_settled,
    )


def _drifts(values: Array) -> bool:
    """Whether the last third of values [walkers, samples] differs from the first."""
    third = values.shape[1] // 3
    change = mean_of(values[:, -third:] - values[:, :third])
    return abs(change.value) > _DRIFT * change.error


def _remembers(values: Array) -> bool:
    """Whether a chain's last third still resembles its first. A drift that slow can hide in the noise."""
    third = values.shape[1] // 3
    deviations = centred(values)
    first = deviations[:, :third].mean(axis=1)
    last = deviations[:, -third:].mean(axis=1)
    limit = max(_MEMORY, _DRIFT / math.sqrt(len(values)))
    return bool(first @ last > limit * math.sqrt((first @ first) * (last @ last)))
