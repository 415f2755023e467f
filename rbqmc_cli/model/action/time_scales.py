"""The time step and the projection time that suit a system, from its potentials and its start."""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError
from rbqmc_cli.model.bound_state import solve_bound_state
from rbqmc_cli.model.functions import SHORTEST_DISTANCE
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.model.system import Model

# A suitable step in units of: gap^2/D; 1/(a well's depth); 1/(an atom's frequency among the others and in a
# trap); 1/(its frequency above a substrate); and 1/(the corrugation's kinetic energy).
_CROWDED, _WELL, _VIBRATING, _HELD, _CORRUGATED = 0.012, 0.14, 0.1, 1.0, 0.35
_PROJECTION_STEPS, _PROJECTION_IN_TRAP = 16, 2.0
_LINKS_IN_BOX = 10  # the spreads of a pair's link in the shortest periodic edge
_ROUND_NUMBERS = (1, 1.25, 1.6, 2, 2.5, 3.125, 4, 5, 6.25, 8)
_SAMPLED_ATOMS = 16


class TimeScales(NamedTuple):
    """In 1/K. `box_step` is the longest step whose links are short beside a periodic box."""

    step: float
    projection: float
    box_step: float


def time_scales(model: Model) -> TimeScales:
    """The action is exact for one pair, or one atom in U. So a step is limited by how these terms overlap."""
    hbar2_over_m, external = model.hbar2_over_m, model.external
    stiffness = 2 * float(np.diff(external.radial(np.array([0.0, 1.0])))[0]) if external.radial else 0.0
    gap, depth, curvature = _neighbourhood(model)
    limits = (
        [_VIBRATING / math.sqrt(hbar2_over_m * (curvature + stiffness))] if curvature + stiffness > 0 else []
    )
    # In a trap the start says nothing of the density, unless the atoms keep each other apart.
    if stiffness <= 0 or depth > 0 or model.has_hard_core:
        limits.append(_CROWDED * gap**2 / hbar2_over_m)
    if depth * gap**2 > hbar2_over_m:
        limits.append(_WELL / depth)
    projection = _PROJECTION_STEPS * round_down(min(limits))
    if stiffness > 0:
        projection = max(
            projection, round_down(1.01 * _PROJECTION_IN_TRAP / math.sqrt(hbar2_over_m * stiffness))
        )
    if well := well_moments(model):
        limits.append(_HELD * 2 * well[1] / hbar2_over_m)
    if external.corrugation:
        limits.append(_CORRUGATED / external.corrugation.kinetic_energy(hbar2_over_m))
    box_step = (
        (2 * model.cutoff / _LINKS_IN_BOX) ** 2 / (2 * hbar2_over_m) if model.pair_potential else math.inf
    )
    return TimeScales(round_down(min(*limits, box_step)), projection, box_step)


def round_down(value: float) -> float:
    exponent = math.floor(math.log10(value) + 1e-9)
    leading = max(number for number in _ROUND_NUMBERS if number <= value / 10.0**exponent + 1e-6)
    return float(f"{leading}e{exponent}")


def well_moments(model: Model) -> tuple[float, float] | None:
    """The mean and the variance of one atom's height in a substrate's ground state, if it has one."""
    if (vertical := model.external.vertical) is None:
        return None
    try:
        state = solve_bound_state(vertical, model.hbar2_over_m, vertical.span)
    except InputError:
        return None
    density = np.exp(2 * state.logarithms) * np.gradient(state.heights)
    return float(np.average(state.heights, weights=density)), float(
        np.cov(state.heights, aweights=density, ddof=0)
    )


def sampled_distances(model: Model) -> Array:
    """[some atoms, atoms - 1]: from a few of the starting atoms to all others, in rising order."""
    picks = model.start[:: -(-model.atoms // _SAMPLED_ATOMS)]
    return np.array(
        [np.sort(np.linalg.norm(wrap(model.start - pick, model.edges), axis=1))[1:] for pick in picks]
    )


def _neighbourhood(model: Model) -> tuple[float, float, float]:
    """The distance to the nearest atom, the depth of W's well, and sum_j max(lap W, 0)/dimensions."""
    potential = model.pair_potential
    if model.atoms == 1 or potential is None:
        return model.spacing, 0.0, 0.0
    r = sampled_distances(model).clip(2 * SHORTEST_DISTANCE)
    gap = float(np.median(r[:, 0]))
    lower, energy, upper = (potential(r * factor) for factor in (0.9, 1, 1.1))
    laplacians = ((upper - 2 * energy + lower) / 0.01 + (model.dimensions - 1) * (upper - lower) / 0.2) / r**2
    curvature = np.median(np.sum(laplacians.clip(0) * (r < model.cutoff), axis=1)) / model.dimensions
    energies = potential(np.geomspace(max(gap / 1000, SHORTEST_DISTANCE), 2 * gap, 1000))
    return gap, float(min(energies[0], energies[-1]) - energies.min()), float(curvature)
