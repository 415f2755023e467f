"""Where a potential needs its exact density matrix, and cells that resolve it there."""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.cells import Cells
from rbqmc_cli.model.functions import Function

# Lengths are in links: sqrt(2 diffusion time), the spread of free motion along one axis.
MARGIN = 4.0  # beyond what is used, so that the ends of the cells have no effect
BLEND = 2.0  # over which the exact action passes into its expansion
_LONGEST_SPAN, _LEAST_SPAN = 200.0, 4.0
_WIDEST_CELL, _NARROWEST_CELL = 1 / 14, 1e-4
_CELL_AT_CONTACT = 0.01  # of a link, a wall's radius or a scattering length
_RESOLUTION = 0.04  # a cell's width, over the length on which the wave function changes
_GRADING = 0.05  # the most by which neighbouring cells' widths differ
_MOST_CELLS = 800
_ROUGH = 1e-4  # the action that the expansion may miss
_REACHABLE = 3.0  # time times energy above the typical one
_DEEPEST = 12.0  # in decay lengths, beyond what is reachable


class Mesh(NamedTuple):
    """`walls` says of either end whether it lies deep in a wall. Else the potential is smooth beyond it."""

    cells: Cells
    walls: tuple[bool, bool]

    @property
    def hard_wall(self) -> float:
        return float(self.cells.edges[0]) if self.cells.contact == math.inf else 0.0

    @property
    def reaches_origin(self) -> bool:
        """Whether the cells of a distance go down to 0."""
        return bool(self.cells.edges[0] == 0)


class Region(NamedTuple):
    """Atoms are known to come to `typical`, a height or a distance, and stay within the `span`.

    A pair may have a hard `wall`, or a term `contact` delta(x).
    """

    typical: float
    span: tuple[float, float] = (-math.inf, math.inf)
    wall: float = 0.0
    contact: float = 0.0


def plan_mesh(potential: Function, diffusion: float, time: float, dimensions: int, region: Region) -> Mesh:
    """`potential` takes either sign of r."""
    link, (typical, span, wall, contact) = math.sqrt(2 * diffusion * time), region
    x = wall + _probes(link, typical, dimensions)
    energy, shifted = potential(x), [potential(x + shift * link) for shift in (-2, -1, 1, 2)]
    excess = np.maximum(energy - potential(np.array([typical]))[0] - _REACHABLE / time, 0)
    decay = np.cumsum(np.minimum(np.sqrt(excess / diffusion) * np.gradient(x), _DEEPEST))
    below = np.maximum.accumulate(np.where(excess == 0, decay, -np.inf))
    above = np.minimum.accumulate(np.where(excess == 0, decay, np.inf)[::-1])[::-1]
    is_alive = np.minimum(decay - below, above - decay) < _DEEPEST

    fourth = shifted[0] - 4 * shifted[1] + 6 * energy - 4 * shifted[2] + shifted[3]
    rough = x[is_alive & (time * np.abs(fourth) > _ROUGH) & (x >= span[0]) & (x <= span[1])]
    if wall or contact:
        rough = np.r_[wall, rough]
    if not len(rough):
        rough = np.array([0.0 if dimensions else typical])
    # A smooth rise is no wall, since other atoms may push one far up it.
    first, last = x[is_alive][[0, -1]]
    first, last = first if rough[0] < first + link else x[0], last if rough[-1] > last - link else x[-1]
    low = max(rough[0] - (MARGIN + BLEND + _LEAST_SPAN) * link, first)
    high = max(rough[-1], low + 2 * _LEAST_SPAN * link) + (MARGIN + BLEND) * link
    high = min(high, low + _LONGEST_SPAN * link, last)
    walls = bool(low == first > x[0]), bool(high == last < x[-1])
    low = wall if dimensions and low == x[0] else low
    contact = (math.inf if wall else contact) if low == wall else 0.0

    inside = (x >= low) & (x <= high)
    depth = np.minimum(decay - below, above - decay)[inside]
    x, slope = x[inside], np.abs(np.gradient(energy[inside], x[inside]))
    # The wave function varies over Airy's length. Where it has all but vanished, that matters less.
    widths = _RESOLUTION * (1 + depth.clip(0, _DEEPEST) / 2) * (diffusion / (slope + 1e-300)) ** (1 / 3)
    widths = widths.clip(_NARROWEST_CELL * link, _WIDEST_CELL * link)
    if contact > 0:
        widths[0] = min(widths[0], _CELL_AT_CONTACT * healing_length(link, wall, dimensions))
    elif contact < 0:  # the bound pair falls off over its scattering length
        widths = np.minimum(widths, _CELL_AT_CONTACT * (min(link, 2 * diffusion / -contact) + 2 * x))
    return Mesh(Cells(_graded(np.r_[low, x[1:-1], high], widths), dimensions, contact), walls)


def healing_length(link: float, wall: float, dimensions: int) -> float:
    """In A: how far from a wall or a contact the density matrix recovers. Paths go round a small sphere."""
    return link if dimensions == 1 else min(link, wall)


def without_wall(cells: Cells, link: float) -> Cells:
    """The cells, after others that take free motion on through a hard wall."""
    if cells.contact < math.inf:
        return cells
    wall, first = cells.edges[0], cells.edges[1] - cells.edges[0]
    depths = np.linspace(0, min(wall, MARGIN * link), 2000)
    inner = wall - _graded(depths, np.r_[first, np.full(len(depths) - 1, _WIDEST_CELL * link)])
    return Cells(np.r_[inner[:0:-1], cells.edges], cells.dimensions)


def _probes(link: float, typical: float, dimensions: int) -> Array:
    """Points that are far closer than a link, and closer still toward the origin or the typical height."""
    reach = _LONGEST_SPAN * link + (typical if dimensions else 0)
    near = np.geomspace(_NARROWEST_CELL * link, 10 * link, 4000, endpoint=False)
    x = np.r_[near, np.linspace(10 * link, reach, int(min(40 * reach / link, 100_000)))]
    return x if dimensions else typical + np.r_[-x[::-1], x]


def _graded(x: Array, widths: Array) -> Array:
    """Edges of cells from the first x to the last that are nowhere wider than `widths`, if few will do."""
    rising = np.minimum.accumulate(widths - _GRADING * x) + _GRADING * x
    widths = np.minimum.accumulate((rising + _GRADING * x)[::-1])[::-1] - _GRADING * x
    count = np.r_[0, np.cumsum(np.diff(x) * 2 / (widths[1:] + widths[:-1]))]
    return np.interp(np.linspace(0, count[-1], int(np.clip(count[-1], 50, _MOST_CELLS)) + 1), count, x)
