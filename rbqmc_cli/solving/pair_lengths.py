"""The lengths that a pair potential sets: those of its bond and of its core."""

import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.consistency import contact_slope
from rbqmc_cli.model.functions import LONGEST_DISTANCE, SHORTEST_DISTANCE
from rbqmc_cli.model.terms import PairTerm

_DISTANCES = 4001
_DROPLET_SPACING = 1.4  # in distances of the potential's minimum, as in liquid helium
_CORE_POWER = 5  # in u = (a/r)^5, which is exact deep in a core that goes as r^-12
_CORE_EXPONENT = 2.0  # the value of u at which it is matched to the potential
_SUITED_POWERS = (8, 30)  # of 1/r, in the cores that this u suits


def _profile(pair: PairTerm) -> tuple[Array, Array]:
    """r in A, on a geometric grid, and W(r) in K."""
    r = np.geomspace(max(pair.wall, SHORTEST_DISTANCE), LONGEST_DISTANCE, _DISTANCES)
    return r, pair.potential(r)


def bond_length(pair: PairTerm, hbar2_over_m: float) -> float | None:
    """About the distance in A of neighbours that their attraction holds together; None if they only repel."""
    if pair.contact < 0:
        return 1 / contact_slope(pair.contact, hbar2_over_m)
    r, energies = _profile(pair)
    lowest = energies.argmin()
    if energies[lowest] >= energies[-1]:
        return None
    # Zero-point motion spreads a pair until the force outweighs it, r W' > D/r^2, or comes nearest to that.
    strengths = np.gradient(energies, r) * r**3 / hbar2_over_m
    spread = r[np.argmax(np.minimum(strengths, 1))]
    return float(max(_DROPLET_SPACING * r[lowest], spread))


def core_radius(pair: PairTerm, hbar2_over_m: float) -> float | None:
    """a in A, for which u = (a/r)^5 has D u'^2 = W - min W at u = 2. None if W has no core of that shape."""
    if pair.wall or pair.step or not pair.has_hard_core:
        return None
    r, energies = _profile(pair)
    lowest = energies.argmin()
    barrier = energies[:lowest] - energies[lowest]
    inside = np.flatnonzero(barrier * r[:lowest] ** 2 > (_CORE_POWER * _CORE_EXPONENT) ** 2 * hbar2_over_m)
    if len(inside) < 2:
        return None
    edge = inside[-1]
    power = math.log(barrier[edge - 1] / barrier[edge]) / math.log(r[edge] / r[edge - 1])
    if not _SUITED_POWERS[0] <= power <= _SUITED_POWERS[1]:
        return None
    return float(r[edge]) * _CORE_EXPONENT ** (1 / _CORE_POWER)
