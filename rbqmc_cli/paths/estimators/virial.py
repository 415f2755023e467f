"""The energy of closed rings, -d ln Z/d beta, by the virial estimator and by the thermodynamic one.

With M links of time tau and variance D tau, steps s, and the action U beyond that of free motion,

    beta E = d N M/(2 L) - sum s . f(s)/(2 D tau) + tau dU/dtau + (1/2) (r - f(r)) . grad U

where f is the mean along a path under a triangle of half-width L links (Ceperley, Rev. Mod. Phys. 67, 279).
Any L up to M has the same mean. L = 1 is the thermodynamic estimator, whose variance grows as M. With L tau
fixed, it does not.

The action gives both derivatives of U as one central difference: the time grows by STRETCH, and each bead's
distance from f(r) by half of that.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.random_streams import child_key
from rbqmc_cli.paths.action.derivative import STRETCH, StretchedAction, add_difference
from rbqmc_cli.paths.rings import CLOSED, Rings, find_preceding
from rbqmc_cli.paths.window import LINKS, Pass, Window, open_window

VIRIAL, THERMODYNAMIC, ESTIMATORS = range(3)  # the columns of the sums, and their number


class Virial(NamedTuple):
    """L in `width` [1], which the walk sets before each call. The rest is scratch space."""

    width: Array
    dimensions: int
    preceding: Array  # [atoms]: the row before each
    sums: Array  # [3 links + 1]: the running sums of the running sums of a coordinate, through three rows
    deviations: Array  # [atoms, 3, links + 1]: r - f(r)
    shifts: Array  # [places, 3, 16]: the deviations in a window, times STRETCH/2


def room_for_virial(dimensions: int, deviations: Array, dtype: DTypeLike) -> Virial:
    """`deviations` is scratch space for all beads, which other stages may share."""
    atoms, _, beads = deviations.shape
    return Virial(
        width=np.ones(1, np.int64),
        dimensions=dimensions,
        preceding=scratch(np.int32, atoms),
        sums=scratch(np.float64, 3 * beads),
        deviations=deviations,
        shifts=scratch(dtype, atoms, 3, LANES),
    )


@inline
def _sum_twice(before: Array, own: Array, after: Array, width: int, sums: Array) -> None:
    """Fills `sums` for a coordinate from `width` beads before a row to as many after it.

    The coordinate counts from the row's first bead, and the rows beside it are moved to where they join it.
    """
    links = len(own) - 1
    journey = np.float64(own[links]) - own[0]
    running = 0.0
    sums[0] = 0.0
    for index in range(links + 2 * width):
        bead = index - width
        if bead < 0:
            running += before[bead + links] - np.float64(before[links])
        elif bead <= links:
            running += own[bead] - np.float64(own[0])
        else:
            running += after[bead - links] - (np.float64(after[0]) - journey)
        sums[index + 1] = sums[index] + running


@kernel
def _find_deviations(virial: Virial, rings: Rings, width: int) -> float:
    """Fills r - f(r), and returns the sum of s . f(s) in A^2."""
    beads = rings.beads
    sums = virial.sums
    product = 0.0
    for atom in range(len(beads)):
        for axis in range(3):
            own = beads[atom, axis]
            before = beads[virial.preceding[atom], axis]
            after = beads[rings.permutation[atom], axis]
            _sum_twice(before, own, after, width, sums)
            mean_before = 0.0
            for bead in range(len(own)):
                # The second difference of the double sums is the sum under the triangle.
                mean = (sums[bead + 2 * width] - 2 * sums[bead + width] + sums[bead]) / width**2
                virial.deviations[atom, axis, bead] = np.float64(own[bead]) - own[0] - mean
                step = np.float64(own[bead]) - own[max(bead - 1, 0)]
                product += step * (mean - mean_before)
                mean_before = mean
    return product


@inline
def _find_shifts(virial: Virial, labels: Array, plan: Pass) -> None:
    for place in range(len(labels)):
        for axis in range(3):
            row = virial.deviations[labels[place], axis]
            for bead in range(LANES):
                virial.shifts[place, axis, bead] = 0.5 * STRETCH * row[plan.first + min(bead, plan.links)]


@stage
def sum_ring_energy(visit: Visit[Rings], virial: Virial, action: StretchedAction, window: Window) -> None:
    """beta E by each estimator, without the uniform tail; 0 for rings with a worm.

    The visit's variance is a free link's.
    """
    rings = visit.walker
    if rings.head[0] != CLOSED:
        return
    atoms = len(rings.beads)
    links = rings.beads.shape[2] - 1
    find_preceding(rings, virial.preceding)

    for estimator in range(ESTIMATORS):
        width = virial.width[0] if estimator == VIRIAL else 1
        product = _find_deviations(virial, rings, width)
        difference = 0.0
        for first in range(0, links, LINKS):
            count = min(LINKS, links - first)
            plan = Pass(
                move=0,  # which no window reads
                first=first,
                direction=1,
                links=count,
                joint=count,
                pins=0,
                repeats=0,
                moves_first=True,
                moves_last=True,
                key=child_key(rings.key, visit.step, -1 - first),  # negative, unlike those of the sweep
            )
            open_window(window, rings.beads, plan)
            _find_shifts(virial, window.labels, plan)
            difference = add_difference(action, window, plan, virial.shifts, difference)
        free = virial.dimensions * atoms * links / width - product / visit.variance
        visit.sums[estimator] = 0.5 * (free + difference / STRETCH)
