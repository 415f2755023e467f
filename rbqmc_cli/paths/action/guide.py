"""An oscillator's path along one axis, which moves propose where free motion would leave a well."""

import math
from typing import NamedTuple

from rbqmc_cli.jit.compiling import inline


class Guide(NamedTuple):
    """A Gaussian chain of places: each is centre + `decay` (last - centre), plus a step of this variance."""

    centre: float
    decay: float
    variance: float


def oscillator(mean: float, variance: float, link_variance: float) -> Guide:
    """The one whose ground state has this mean in A and this variance in A^2."""
    decay = math.exp(-link_variance / (2 * variance))
    return Guide(mean, decay, variance * (1 - decay**2))


@inline
def link_excess(guide: Guide, first: float, second: float, free_variance: float) -> float:
    """The action of free motion between two places, less the guide's."""
    rise = second - first
    kick = second - guide.centre - guide.decay * (first - guide.centre)
    return 0.5 * (rise * rise * (1 / free_variance) - kick * kick * (1 / guide.variance))
