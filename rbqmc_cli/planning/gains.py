"""How much one more run would lower the errors of an answer."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rbqmc_cli.analysis.reports.answer import Answer
from rbqmc_cli.analysis.statistics.limits import Limit
from rbqmc_cli.planning.ladder import Ladder, distance
from rbqmc_cli.sampling.bias import ATOMS

_OBSERVABLES_WEIGHT = 0.5  # of them all together, beside the energy
_FADING = 4.0  # a run that is one rung further away says so many times less about the new one's noise


def gain_of(answer: Answer, ladder: Ladder, settings: Mapping[str, Any], only_energy: bool) -> float:
    """The fall in the logarithms of the variances, by a run with these settings."""
    limits = [] if only_energy else [limit for limit in answer.observable_limits.values() if limit]
    gains = [_gain(limit, answer, ladder, settings) for limit in limits]
    gain = _OBSERVABLES_WEIGHT * float(np.mean(gains)) if gains else 0.0
    if limit := answer.energy_limit:
        gain += _gain(limit, answer, ladder, settings)
    return gain


def _gain(limit: Limit, answer: Answer, ladder: Ladder, settings: Mapping[str, Any]) -> float:
    """The new run is taken to be as noisy, for its length, as the nearest ones."""
    rungs = ladder.rungs(settings)
    levels = answer.levels_of(settings) / limit.coarsest
    if np.any(levels > 1) or not limit.errors.any():
        return 0.0
    variances = []  # of one step of one walker
    closeness = []
    for index, error in zip(limit.used, limit.design.errors, strict=True):
        other = answer.counted[index]
        other_rungs = ladder.rungs(other.settings)
        samples = other.walker_steps * other.settings[ATOMS] / settings[ATOMS]
        variances.append(error**2 * samples * ladder.slowing(other_rungs, rungs))
        closeness.append(_FADING ** -distance(other_rungs, rungs))
    error = math.sqrt(np.average(variances, weights=closeness) / (settings["steps"] * settings["walkers"]))
    return math.log(limit.design.variance / limit.design.with_run(levels, error).variance)
