"""The time step and the projection time that suit a system, from its potentials and its start."""

import functools
import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.errors import InputError
from rbqmc_cli.model.bound_state import BoundState, solve_bound_state
from rbqmc_cli.model.functions import SHORTEST_DISTANCE, Function
from rbqmc_cli.model.lattice import sampled_distances
from rbqmc_cli.model.orbitals import solve_coordinate
from rbqmc_cli.model.system import Model
from rbqmc_cli.paths.action.exact.line import contact_binding

# A suitable step in units of: gap^2/D; 1/(a well's depth); 1/(an atom's frequency among the others and in a
# trap); 1/(its frequency above a substrate); and 1/(the corrugation's kinetic energy).
_CROWDED, _WELL, _VIBRATING, _HELD, _CORRUGATED = 0.012, 0.14, 0.1, 1.0, 0.35
_SOLITON = 0.01  # in 1/(the energy per atom that an attractive contact binds)
_CAGED = 0.04  # in (the room between two hard spheres)^2/D
_DILUTE = 5  # the most by which small hard spheres, of which three seldom meet, lengthen the first
_TIGHT = 0.3  # in 1/(its highest frequency in any other external term)
_PROJECTION_STEPS, _PROJECTION_IN_TRAP = 16, 2.0
_BREATHING = 0.35  # a free droplet's projection, in gap radius/D: sound must cross it
_LINKS_IN_BOX = 10  # the spreads of a pair's link in the shortest periodic edge
_ROUND_NUMBERS = (1, 1.25, 1.6, 2, 2.5, 3.125, 4, 5, 6.25, 8)


class TimeScales(NamedTuple):
    """In 1/K. `box_step` is the longest step whose links are short beside a periodic box.

    `pair_binding` is the energy in K by which a contact binds two atoms.
    """

    step: float
    projection: float
    box_step: float
    pair_binding: float


def time_scales(model: Model) -> TimeScales:
    """The action is exact for one pair, or one atom in U. So a step is limited by how these terms overlap."""
    hbar2_over_m, external = model.hbar2_over_m, model.external
    stiffness, stiffest = _stiffnesses(model)
    gap, depth, curvature = _neighbourhood(model)
    limits = (
        [_VIBRATING / math.sqrt(hbar2_over_m * (curvature + stiffness))] if curvature + stiffness > 0 else []
    )
    # In a trap the start says nothing of the density, unless the atoms keep each other apart.
    if stiffness <= 0 or depth > 0 or model.has_hard_core:
        dilution = np.clip(gap / (3 * model.wall), 1, _DILUTE) if model.wall and model.dimensions == 3 else 1
        limits.append(_CROWDED * gap**2 / hbar2_over_m * float(dilution))
    if model.atoms > 1 and 0 < (wall := model.wall or model.step * model.has_hard_core) < gap:
        limits.append(_CAGED * (gap - wall) ** 2 / hbar2_over_m)
    if depth * gap**2 > hbar2_over_m:
        limits.append(_WELL / depth)
    projection = _PROJECTION_STEPS * round_down(min(limits))
    if stiffness > 0:
        projection = max(
            projection, round_down(1.01 * _PROJECTION_IN_TRAP / math.sqrt(hbar2_over_m * stiffness))
        )
    if not (model.edges.any() or model.site_width or model.surface or external.vertical or stiffest):
        radius = float(np.linalg.norm(model.start.std(axis=0)))
        projection = max(projection, round_down(_BREATHING * gap * max(radius, gap / 2) / hbar2_over_m))
    if stiffest > 0:
        limits.append(_TIGHT / math.sqrt(hbar2_over_m * stiffest))
    if well := well_moments(model):
        limits.append(_HELD * 2 * well[1] / hbar2_over_m)
    if external.corrugation:
        limits.append(_CORRUGATED / external.corrugation.kinetic_energy(hbar2_over_m))
    pair_binding = contact_binding(model.contact, hbar2_over_m) if model.atoms > 1 else 0.0
    if pair_binding:
        limits.append(_SOLITON / (pair_binding * (model.atoms**2 - 1) / 6))  # McGuire's energy per atom
    box_step = (
        (2 * model.cutoff / _LINKS_IN_BOX) ** 2 / (2 * hbar2_over_m) if model.pair_potential else math.inf
    )
    return TimeScales(round_down(min(*limits, box_step)), projection, box_step, pair_binding)


def round_down(value: float) -> float:
    exponent = math.floor(math.log10(value) + 1e-9)
    leading = max(number for number in _ROUND_NUMBERS if number <= value / 10.0**exponent + 1e-6)
    return float(f"{leading}e{exponent}")


def well_moments(model: Model) -> tuple[float, float] | None:
    """The mean and the variance of one atom's height in a substrate's ground state, if it has one."""
    if (vertical := model.external.vertical) is None:
        return None
    try:
        return solve_bound_state(vertical, model.hbar2_over_m, vertical.span).moments
    except InputError:
        return None


@functools.lru_cache(maxsize=1)
def _stiffnesses(model: Model) -> tuple[float, float]:
    """In K/A^2: along the softest axis, or 0 unless U traps along all; and along the stiffest.

    A trap counts as the spring whose ground state is as wide, and another term by its curvature.
    """
    springs, others = np.zeros(model.dimensions), [0.0]
    for coordinate, term in model.external.terms.items():
        state = model.orbitals[coordinate].state if coordinate in model.orbitals else None
        if not coordinate.period and (
            state := state or solve_coordinate(coordinate, term, model.hbar2_over_m, model.spacing)
        ):
            springs[list(coordinate.axes)] += float(f"{model.hbar2_over_m / (2 * state.moments[1]) ** 2:.4g}")
            others.append(_curvature_at_bottom(term, state))
        else:
            q = np.linspace(*model.visited(coordinate), 1001)
            others.append(float(np.abs(np.diff(term(q), 2)).max() / (q[1] - q[0]) ** 2))
    if field := model.external.field:
        is_near = np.all(np.abs(field.points - field.centre) < field.lengths, axis=-1)
        for axis in range(model.dimensions):
            line = np.moveaxis(field.points[..., axis], axis, 0)[:, 0, 0]
            curvatures = np.gradient(np.gradient(field.values, line, axis=axis), line, axis=axis)[is_near]
            springs[axis] += 0 if model.edges[axis] else max(float(np.median(curvatures)), 0)
            others.append(float(np.quantile(np.abs(curvatures), 0.99)))
    is_trapped = springs.all() or (model.external.vertical and springs[:2].all())
    return float(springs[springs > 0].min()) if is_trapped else 0.0, max(*others, *springs.tolist())


def _curvature_at_bottom(term: Function, state: BoundState) -> float:
    """A state that fills several wells, or a ring, is far wider than its stiffness would make it."""
    q = state.heights[state.logarithms > -1][:: 1 + len(state.heights) // 500]
    return float(np.quantile(np.gradient(np.gradient(term(q), q), q), 0.75)) if len(q) > 2 else 0.0


def _neighbourhood(model: Model) -> tuple[float, float, float]:
    """The distance to the nearest atom, the depth of W's well, and sum_j max(lap W, 0)/dimensions."""
    potential = model.pair_potential
    if model.atoms == 1 or potential is None:
        return model.spacing, 0.0, 0.0
    r = sampled_distances(model.start, model.edges).clip(2 * SHORTEST_DISTANCE)
    gap = float(np.median(r[:, 0]))
    lower, energy, upper = (potential(r * factor) for factor in (0.9, 1, 1.1))
    laplacians = ((upper - 2 * energy + lower) / 0.01 + (model.dimensions - 1) * (upper - lower) / 0.2) / r**2
    curvature = np.median(np.sum(laplacians.clip(0) * (r < model.cutoff), axis=1)) / model.dimensions
    energies = potential(np.geomspace(max(gap / 1000, SHORTEST_DISTANCE), 2 * gap, 1000))
    return gap, float(min(energies[0], energies[-1]) - energies.min()), float(curvature)
