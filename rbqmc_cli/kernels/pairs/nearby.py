"""The pairs of a few atoms that move together, from one search for the clusters near each."""

from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.simd.lanes import as_rows, joined, lane_numbers, load, load_quartet, store, total
from rbqmc_cli.jit.simd.vectors import LANES, Vector, filled
from rbqmc_cli.kernels.geometry import add_scaled, dot, point, separation
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, find_leaves
from rbqmc_cli.kernels.neighbours.clusters import Layout
from rbqmc_cli.kernels.pairs.lookup import CONTACT_WINDOW, ENERGY, SLOPE, PairTable, look_up
from rbqmc_cli.kernels.pairs.rows import RowSum
from rbqmc_cli.kernels.walkers import CLUSTER


class Nearby(NamedTuple):
    """A table that is zero beyond `reach`, and the scratch space of the clusters' `tree`.

    `lists` has `room` entries for each member, of which `counts` are used; and after those of all members,
    the list of all clusters, which serves one whose own would overflow.
    """

    table: PairTable
    reach: float
    tree: BoxTree
    room: int
    lists: Array
    counts: Array


@inline
def list_all_clusters(nearby: Nearby) -> None:
    start, clusters = nearby.room * len(nearby.counts), nearby.tree.levels[0, 1]
    for cluster in range(clusters):
        nearby.lists[np.uint64(start + cluster)] = cluster


@inline
def list_nearby(nearby: Nearby, layout: Layout, member: int, atom: int, margin: float) -> None:
    """The clusters that hold all of an atom's pairs, until one has changed its distance by the margin."""
    position, start = point(layout.coordinates, atom), nearby.room * member
    count = find_leaves(nearby.tree, layout.box, position, (0.0, 0.0, 0.0), nearby.reach + margin)
    nearby.counts[member] = count
    for index in range(0, min(count, nearby.room), LANES):
        store(load(nearby.tree.found, 0, index), nearby.lists, start + index)


@inline
def _four_clusters(coordinates: Array, axis: int, lists: Array, index: int) -> Vector:
    first, second = lists[np.uint64(index)], lists[np.uint64(index + 1)]
    third, fourth = lists[np.uint64(index + 2)], lists[np.uint64(index + 3)]
    return joined(
        load_quartet(coordinates, axis, CLUSTER * first),
        load_quartet(coordinates, axis, CLUSTER * second),
        load_quartet(coordinates, axis, CLUSTER * third),
        load_quartet(coordinates, axis, CLUSTER * fourth),
    )


@inline
def sum_nearby(nearby: Nearby, layout: Layout, member: int, atom: int) -> RowSum:
    """Of D lap u + W and of grad u, over the member's list. Entries past its end are stale, but in range."""
    coordinates, lists = layout.coordinates, nearby.lists
    position, zero = point(coordinates, atom), filled(load(coordinates, 0, 0), 0.0)
    start, count = nearby.room * member, nearby.counts[member]
    if count > nearby.room:
        start, count = nearby.room * len(nearby.counts), nearby.tree.levels[0, 1]
    energy, gradient, window = zero, (zero, zero, zero), CONTACT_WINDOW
    for index in range(start, start + count, 4):
        others = (as_rows(load_quartet(lists, index)) << 2) + (lane_numbers() & 3)
        mask = (lane_numbers() < CLUSTER * (start + count - index)) & (others < layout.atoms)
        points = (
            _four_clusters(coordinates, 0, lists, index),
            _four_clusters(coordinates, 1, lists, index),
            _four_clusters(coordinates, 2, lists, index),
        )
        offsets = separation(layout.box, position, points)
        pair_energy, slope, window = look_up(
            nearby.table, dot(offsets, offsets), mask & (others ^ atom >= 1), ENERGY, SLOPE, window
        )
        energy += pair_energy
        gradient = add_scaled(gradient, slope, offsets)
    return RowSum(total(energy), (total(gradient[0]), total(gradient[1]), total(gradient[2])))
