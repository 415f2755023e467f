"""Paths at a temperature. Each atom's row of beads spans the whole time, and goes on in another's.

The rows meet at the seam, where the last bead of one is an image of the first bead of the one that follows.
A worm leaves one of these joins undone. Its head is then the free end of a row, and its tail the free start
of the following one. Spada, Giorgini and Pilati, Condens. Matter 7, 30 (2022), have such a canonical worm.
"""

from typing import Any, NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.kernels.geometry import Box, wrap
from rbqmc_cli.paths.window import Pass

CLOSED = -1


class Rings(NamedTuple):
    """`beads` [atoms, 3, links + 1] in A, not wrapped into the box."""

    key: Any
    beads: Array
    permutation: Array  # [atoms]: the row that follows each
    head: Array  # [1]: the row with the worm's head, or CLOSED
    cycles: Array  # [atoms]: the length of each row's cycle, when last they were counted
    topology: Array  # [4]: the winding numbers and the number of cycles at that time


@inline
def _image(box: Box, axis: int, difference: float) -> float:
    """The whole periods in a difference."""
    return difference - wrap(box, axis, difference)


@inline
def _joined(rings: Rings, atom: int, axis: int) -> tuple[Array, Array]:
    """A coordinate along a row, and along the one that follows it."""
    return rings.beads[atom, axis], rings.beads[rings.permutation[atom], axis]


@kernel
def gather_seam(rings: Rings, box: Box, plan: Pass, seam: Array) -> None:
    """Fills `seam` [atoms, 3, beads] with the end of each row, the plan's joint, and the next row's start."""
    links = rings.beads.shape[2] - 1
    for atom in range(len(seam)):
        for axis in range(3):
            row, (before, after) = seam[atom, axis], _joined(rings, atom, axis)
            image = _image(box, axis, np.float64(before[links]) - after[0])
            for bead in range(plan.joint + 1):
                row[bead] = before[np.uint64(links - plan.joint + bead)]
            for bead in range(plan.links - plan.joint):
                row[np.uint64(plan.joint + 1 + bead)] = after[bead] + image


@kernel
def scatter_seam(rings: Rings, box: Box, plan: Pass, seam: Array) -> None:
    """The reverse, once all beads but the first and the last may have moved."""
    links, later = rings.beads.shape[2] - 1, plan.links - plan.joint - 1
    for atom in range(len(seam)):
        for axis in range(3):
            row, (before, after) = seam[atom, axis], _joined(rings, atom, axis)
            image = _image(box, axis, np.float64(row[plan.links]) - after[later])
            for bead in range(1, plan.joint + 1):
                before[np.uint64(links - plan.joint + bead)] = row[bead]
            for bead in range(later):
                after[bead] = row[np.uint64(plan.joint + 1 + bead)] - image


@kernel
def turn_rings(rings: Rings, box: Box, turn: int, spare: Array) -> None:
    """Makes the seam of closed rings `turn` links later. `spare` is as large as their beads."""
    beads, links = rings.beads, rings.beads.shape[2] - 1
    for atom in range(len(beads)):
        for axis in range(3):
            for bead in range(turn + 1):
                spare[atom, axis, bead] = beads[atom, axis, bead]
    for atom in range(len(beads)):
        for axis in range(3):
            row, after = beads[atom, axis], spare[rings.permutation[atom], axis]
            image = _image(box, axis, np.float64(row[links]) - after[0])
            for bead in range(links - turn):
                row[bead] = row[np.uint64(bead + turn)]
            for bead in range(turn + 1):
                row[np.uint64(links - turn + bead)] = after[bead] + image


@kernel
def count_topology(rings: Rings, box: Box) -> tuple[bool, bool]:
    """Renews the `cycles` and `topology` of closed rings. Says whether the winding and the cycles changed."""
    beads, cycles, has_wound, count = rings.beads, rings.cycles, False, 0
    for axis in range(3):
        journey = 0.0
        for atom in range(len(beads)):
            journey += np.float64(beads[atom, axis, -1]) - beads[atom, axis, 0]
        winding = int(np.rint(journey * box.inverse_edges[axis]))
        has_wound |= winding != rings.topology[axis]
        rings.topology[axis] = winding
    for atom in range(len(beads)):
        cycles[atom] = 0
    for first in range(len(beads)):
        if cycles[first]:
            continue
        atom, length, count = rings.permutation[first], 1, count + 1
        while atom != first:
            atom, length = rings.permutation[atom], length + 1
        for _ in range(length):
            cycles[atom], atom = length, rings.permutation[atom]
    has_exchanged, rings.topology[3] = count != rings.topology[3], count
    return has_wound, has_exchanged
