"""A tree in which four points, with the mean and the covariance of a distant group of atoms, stand in for it.

A smooth function summed over them errs in the third order of the group's size over its distance. So a sum
over all pairs costs O(N log N), with none of the noise of a random batch. The idea is Barnes and Hut's.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.jit.memory import padded, scratch
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.kernels.geometry import Box, wrap
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, empty_tree, fit_boxes
from rbqmc_cli.kernels.neighbours.halving import sort_by_halving

POINTS = 4
_DISTANT = 3.0  # radii of a group, from its centre to the edge of the leaf that sees it
_TETRAHEDRON = np.array([[1.0, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]])


class StandIns(NamedTuple):
    """Scratch space. `coordinates` [3, places] has the atoms in the tree's `order`, 16 to a leaf.

    `points` [nodes, 4, 3] stand in for the nodes, and `chosen` [3, points] has those that a leaf sees.
    """

    tree: BoxTree
    coordinates: Array
    order: Array
    keys: Array
    points: Array
    chosen: Array
    moments: Array  # [4, 3]: a group's covariance, and then its mean


def room_for_stand_ins(atoms: int, dtype: DTypeLike) -> StandIns:
    tree = empty_tree(atoms, LANES, dtype)
    places = padded(atoms)
    sorting = scratch(dtype, 3, places), scratch(np.int32, atoms), scratch(np.int64, atoms)
    points = scratch(dtype, tree.centres.shape[1], POINTS, 3), scratch(dtype, 3, places)
    return StandIns(tree, *sorting, *points, scratch(np.float64, 4, 3))


@inline
def _fit_node(room: StandIns, node: int, first: int, count: int) -> None:
    moments = room.moments
    coordinates = room.coordinates
    for axis in range(3):
        moments[3, axis] = 0
        for atom in range(first, first + count):
            moments[3, axis] += coordinates[axis, atom] / count
    for row in range(3):  # Cholesky's factor, for which a flat group is no exception
        for column in range(row + 1):
            rest = 0.0
            for atom in range(first, first + count):
                rest += (
                    (coordinates[row, atom] - moments[3, row])
                    * (coordinates[column, atom] - moments[3, column])
                    / count
                )
            for earlier in range(column):
                rest -= moments[row, earlier] * moments[column, earlier]
            if column == row:
                moments[row, row] = math.sqrt(max(rest, 0.0))
            else:
                moments[row, column] = rest / moments[column, column] if moments[column, column] > 0 else 0.0
        for corner in range(POINTS):
            place = moments[3, row]
            for column in range(row + 1):
                place += moments[row, column] * _TETRAHEDRON[corner, column]
            room.points[node, corner, row] = place


@kernel
def fit_stand_ins(room: StandIns, coordinates: Array) -> None:
    """To the atoms at `coordinates` [3, places]. Only full groups have any."""
    atoms = len(room.order)
    levels = room.tree.levels
    sort_by_halving(coordinates, room.keys, room.order)
    for axis in range(3):
        for place in range(atoms):
            room.coordinates[axis, place] = coordinates[axis, room.order[place]]
    fit_boxes(room.tree, room.coordinates, atoms)
    for level in range(len(levels)):
        size = LANES ** (level + 1)
        for node in range(atoms // size):
            _fit_node(room, levels[level, 0] + node, node * size, size)


@kernel
def choose_stand_ins(room: StandIns, box: Box, leaf: int, level: int, parents: int) -> tuple[int, int]:
    """Divides the children of the nodes that the level above has opened, which at the top is node 0.

    Returns the numbers of the nodes that are opened, in `tree.found[level & 1]`, and of the `chosen` points.
    """
    tree = room.tree
    row = level & 1
    opened = 0
    points = 0
    own = math.sqrt(tree.halves[0, leaf] ** 2 + tree.halves[1, leaf] ** 2 + tree.halves[2, leaf] ** 2)
    for index in range(parents):
        first = LANES * tree.found[1 - row, index] if level < len(tree.levels) - 1 else 0
        for child in range(first, min(first + LANES, tree.levels[level, 1])):
            node = tree.levels[level, 0] + child
            distance = 0.0
            radius = 0.0
            for axis in range(3):
                distance += wrap(box, axis, tree.centres[axis, node] - tree.centres[axis, leaf]) ** 2
                radius += tree.halves[axis, node] ** 2
            is_full = (child + 1) * LANES ** (level + 1) <= len(room.order)
            if is_full and math.sqrt(distance) > own + _DISTANT * math.sqrt(radius):
                for corner in range(POINTS):
                    for axis in range(3):
                        room.chosen[axis, points + corner] = room.points[node, corner, axis]
                points += POINTS
            else:
                tree.found[row, opened] = child
                opened += 1
    return opened, points
