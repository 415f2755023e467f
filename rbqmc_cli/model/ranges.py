"""Where the atoms go, which sets the ranges of tables and bins.

In the ground state the trial function tells. At a temperature the Hamiltonian does.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError
from rbqmc_cli.model.bound_state import BoundState
from rbqmc_cli.model.box import Box
from rbqmc_cli.model.coordinates import Coordinate
from rbqmc_cli.model.functions import SHORTEST_DISTANCE
from rbqmc_cli.model.hamiltonian import Hamiltonian
from rbqmc_cli.model.orbitals import solve_coordinate
from rbqmc_cli.model.tables import CORE_HEIGHT
from rbqmc_cli.model.trial import GaussianSurface, TrialFunction

VISITED_DECAY = 4.0
"""Atoms visit the places where the logarithm of their state is within this of its peak."""
VISITED_ENERGY = 8.0
"""In k_B T: heat lifts them this far above the ground state."""
CONFINING_ENERGY = 30.0
"""In k_B T: a wall this high confines them."""
_FARTHEST = 1e3  # in widths of the ground state: how far a wall is looked for
_DEVIATIONS = 4  # the standard deviations from the middle of a thermal range to its end

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Ranges:
    """All lengths are in A."""

    start: Array  # [atoms, 3]
    length: float  # the spacing, or the sites' width if that is larger
    spans: dict[Coordinate, Span]  # of the coordinates in which an atom is bound
    widths: Array  # [3]: about an atom's standard deviations in those; infinite along the other axes
    heights: Span  # above the sheet
    is_loose: Array  # [3]: whether atoms may evaporate along an axis, with no box or wall to stop them
    closest: float = 0.0  # pairs keep beyond this distance; 0 where a Jastrow factor tells instead

    @property
    def margin(self) -> float:
        """How far beyond their starting positions the atoms are likely to spread."""
        widest = float(self.widths[np.isfinite(self.widths)].max(initial=0))
        return 2 * max(self.length, 2 * widest)

    def visited(self, coordinate: Coordinate) -> Span:
        """The range of any coordinate in which atoms are likely to be."""
        if coordinate.period:
            return -coordinate.period / 2, coordinate.period / 2
        if coordinate in self.spans:
            return self.spans[coordinate]
        places = coordinate.of(self.start)
        return _span(coordinate, places.min() - self.margin, places.max() + self.margin)


def _span(coordinate: Coordinate, low: float, high: float) -> Span:
    """That of a radius starts at 0."""
    return 0.0 if coordinate.dimensions else float(low), float(high)


def ground_state_ranges(trial: TrialFunction, start: Array, spacing: float, heights: Span) -> Ranges:
    """`heights` are those of `trial_heights`."""
    spans = {}
    widths = np.full(3, np.inf)
    for coordinate, orbital in trial.orbitals.items():
        if not coordinate.period:
            places = orbital.state.heights[orbital.power * orbital.state.logarithms > -VISITED_DECAY]
            spans[coordinate] = _span(coordinate, places.min(), places.max())
            widths[list(coordinate.axes)] = math.sqrt(orbital.variance)
    length = max(spacing, trial.sites.width) if trial.sites else spacing
    return Ranges(start, length, spans, widths, heights, is_loose=np.zeros(3, bool))


def trial_heights(trial: TrialFunction, flat_sites: Array, spacing: float) -> Span:
    """The heights that the surface factor lets atoms visit, or else those about the sites [sites, 3]."""
    surface = trial.surface
    if isinstance(surface, GaussianSurface):
        margin = surface.z0 * math.sqrt(VISITED_DECAY)
        return surface.ze - margin, surface.ze + margin
    if isinstance(surface, BoundState):
        visited = surface.heights[surface.logarithms > -VISITED_DECAY]
        return float(visited[0]), float(visited[-1])
    return _heights_about(flat_sites, trial.sites.width if trial.sites else spacing)


def _heights_about(flat_sites: Array, width: float) -> Span:
    margin = width * math.sqrt(VISITED_DECAY)
    return float(flat_sites[:, 2].min() - margin), float(flat_sites[:, 2].max() + margin)


def thermal_ranges(
    hamiltonian: Hamiltonian,
    box: Box,
    flat_sites: Array,
    start: Array,
    spacing: float,
    hbar2_over_m: float,
    temperature: float,
) -> Ranges:
    """Those of one atom alone in the external potential, and of a pair alone with its core."""
    spans = {}
    widths = np.full(3, np.inf)
    heights = _heights_about(flat_sites, spacing)
    is_loose = (box.edges == 0) & (np.arange(3) < box.dimensions)

    for coordinate, potential in hamiltonian.separable.items():
        state = None if coordinate.period else solve_coordinate(coordinate, potential, hbar2_over_m, spacing)
        if state is None:
            continue
        low, high, is_confined = _heated(state, temperature)
        spans[coordinate] = _span(coordinate, low, high)
        axes = list(coordinate.axes)
        radius = high if coordinate.dimensions else (high - low) / 2
        widths[axes] = np.minimum(widths[axes], radius / _DEVIATIONS)
        is_loose[axes] &= not is_confined

    if substrate := hamiltonian.substrate:
        with suppress(InputError):  # a substrate may bind no atom
            low, high, is_confined = _heated(substrate.bound_state(hbar2_over_m), temperature)
            heights = (low, high)
            is_loose[2] &= not is_confined

    if field := hamiltonian.field:
        visited = field.points[field.values < field.values.min() + VISITED_ENERGY * temperature]
        is_held = is_loose & (field.rims > VISITED_ENERGY * temperature)
        diameters = np.maximum(np.ptp(visited, axis=0), spacing)
        widths[is_held] = diameters[is_held] / (2 * _DEVIATIONS)
        is_loose &= field.rims < CONFINING_ENERGY * temperature

    closest = _closest_approach(hamiltonian, spacing, hbar2_over_m, temperature)
    return Ranges(start, spacing, spans, widths, heights, is_loose, closest)


class _HeatedState(NamedTuple):
    low: float
    high: float
    is_confined: bool  # whether walls hold the atom between the two


def _heated(state: BoundState, temperature: float) -> _HeatedState:
    """The ground state's range, widened as far as heat lifts an atom."""
    ends = state.heights[state.logarithms > -VISITED_DECAY][[0, -1]]
    steps = np.r_[0, np.geomspace(1e-3, _FARTHEST, 1000)] * (ends[1] - ends[0])
    directions = {1: +1} if state.dimensions else {0: -1, 1: +1}  # a radius has only an outer end
    is_confined = True
    for end, direction in directions.items():
        places = ends[end] + direction * steps
        with np.errstate(all="ignore"):
            excess = (state.potential(places) - state.energy) / temperature
        ends[end] = places[np.argmax(excess > VISITED_ENERGY)]
        if excess[-1] < CONFINING_ENERGY:
            is_confined = False
    return _HeatedState(float(ends[0]), float(ends[1]), is_confined)


def _closest_approach(
    hamiltonian: Hamiltonian, spacing: float, hbar2_over_m: float, temperature: float
) -> float:
    """Where a hard core becomes too high for tunnelling and for heat alike; 0 without one."""
    pair = hamiltonian.pair
    if not (pair and pair.has_hard_core):
        return 0.0
    r = np.geomspace(SHORTEST_DISTANCE, spacing, 2000)
    energies = pair.potential(r)
    barrier = energies - energies[-1]
    is_closed = (barrier * r**2 > CORE_HEIGHT * hbar2_over_m) & (barrier > VISITED_ENERGY * temperature)
    return float(r[is_closed].max(initial=pair.wall))
