"""Exact pair sums, one tile at a time: the 16 pairs between two clusters of 4 atoms.

The idea is that of the cluster pair lists of GROMACS.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.simd.lanes import (
    as_columns,
    as_rows,
    bits_of,
    column_sums,
    load,
    load_quartet,
    mask_from_bits,
    row_sums,
    store,
    total,
)
from rbqmc_cli.jit.simd.vectors import LANES, Vector, filled, where
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import Triple, dot, leading_bits, separation
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, find_leaves, fit_boxes, leaf_box
from rbqmc_cli.kernels.neighbours.clusters import Layout
from rbqmc_cli.kernels.pairs.lookup import CONTACT_WINDOW, ENERGY, SLOPE, PairTable, look_up
from rbqmc_cli.kernels.walkers import CLUSTER, LOCAL_ENERGY, Walkers

# The lanes whose column is before their row: each pair within a cluster, once.
BELOW_DIAGONAL = 0x7310
ALL_LANES = 0xFFFF
_SLOPES = 3 * LANES
_ENERGIES = 4 * LANES
_TILE = 5 * LANES
HELD_TILES = 32


class Tiles(NamedTuple):
    """Scratch space in which tiles wait between three short loops: separations, look-ups and sums.

    One loop of all three is too long for a processor to overlap its turns. `values` has each tile's vectors
    of x, y, z, slopes and energies, and `members` what the sums need of each: its two clusters, its weight or
    its row of results. Flat arrays need no strides.
    """

    values: Array
    members: Array


def room_for_tiles(count: int, dtype: DTypeLike) -> Tiles:
    return Tiles(scratch(dtype, count * _TILE), scratch(np.int32, 2 * count + 2))


class NearPairs(NamedTuple):
    """The pairs that are summed exactly: those of each tile with a pair within `radius` at `reference`.

    With an infinite radius these are all pairs. `clusters` counts from 0 to the last cluster. The rest
    is scratch space: the clusters' `tree`, and the `tiles`.
    """

    table: PairTable
    radius: float
    clusters: Array
    tree: BoxTree
    tiles: Tiles


@inline
def cluster_rows(coordinates: Array, cluster: int) -> Triple:
    """A cluster's atoms, one to each row of a tile."""
    first = CLUSTER * cluster
    x, y = load_quartet(coordinates, 0, first), load_quartet(coordinates, 1, first)
    return as_rows(x), as_rows(y), as_rows(load_quartet(coordinates, 2, first))


@inline
def cluster_columns(coordinates: Array, cluster: int) -> Triple:
    """A cluster's atoms, one to each column of a tile."""
    first = CLUSTER * cluster
    x, y = load_quartet(coordinates, 0, first), load_quartet(coordinates, 1, first)
    return as_columns(x), as_columns(y), as_columns(load_quartet(coordinates, 2, first))


@inline
def row_bits(atoms: int, cluster: int) -> int:
    """The lanes whose row is an atom. Only the last cluster can be short of some."""
    return leading_bits(CLUSTER * (atoms - CLUSTER * cluster))


@inline
def is_near(layout: Layout, radius: float, rows: Triple, columns: Triple, lanes: int) -> bool:
    """Whether any of these lanes holds a pair within the radius. Swapping the clusters changes no bit."""
    offsets = separation(layout.box, rows, columns)
    return (bits_of(dot(offsets, offsets) < radius * radius) & lanes) != 0


@inline
def is_on_list(walker: Walkers, first: int, second: int) -> bool:
    """Whether two clusters are near, or the same. The walker's lists must have a vector's room to spare."""
    later = np.uint64(max(first, second))
    earlier = min(first, second)
    start = walker.list_starts[later]
    stop = walker.list_starts[later + np.uint64(1)]
    found = bits_of(load(walker.neighbours, start) ^ earlier < 1) & leading_bits(stop - start)
    for rest in range(start + LANES, stop, LANES):
        found |= bits_of(load(walker.neighbours, rest) ^ earlier < 1) & leading_bits(stop - rest)
    return found != 0


@inline
def _list_neighbours(layout: Layout, radius: float, tree: BoxTree, walker: Walkers, cluster: int) -> int:
    """Counts the near clusters up to this one, lists them in found[0], and stores them if they fit."""
    centre, half = leaf_box(tree, cluster)
    rows = cluster_rows(walker.reference, cluster)
    lanes = row_bits(layout.atoms, cluster)
    count = 0
    for index in range(find_leaves(tree, layout.box, centre, half, radius)):
        other = tree.found[0, index]
        if other >= cluster:
            break
        tree.found[0, count] = other
        count += is_near(layout, radius, rows, cluster_columns(walker.reference, other), lanes)
    tree.found[0, count] = cluster
    start = walker.list_starts[cluster]
    walker.list_starts[cluster + 1] = start + count + 1
    if start + count < len(walker.neighbours):
        for index in range(count + 1):
            walker.neighbours[start + index] = tree.found[0, index]
    return count + 1


@inline
def hold_separations(tiles: Tiles, tile: int, offsets: Triple, square: Vector) -> None:
    """Lanes whose `square` is negative do not count."""
    for axis in range(3):
        store(offsets[axis], tiles.values, _TILE * tile + LANES * axis)
    store(square, tiles.values, _TILE * tile + _SLOPES)


@inline
def hold_tile(tiles: Tiles, tile: int, offsets: Triple, lanes: int) -> None:
    """Keeps a tile's separations, of which only those in the `lanes` count."""
    square = dot(offsets, offsets)
    if lanes != ALL_LANES:
        square = where(mask_from_bits(lanes), square, -1.0)
    hold_separations(tiles, tile, offsets, square)


@inline
def held_terms(tiles: Tiles, tile: int) -> tuple[Triple, Vector, Vector]:
    """A tile's separations, u'/r, and D lap u + W, once they have been looked up."""
    values = tiles.values
    start = _TILE * tile
    offsets = load(values, start), load(values, start + LANES), load(values, start + 2 * LANES)
    return offsets, load(values, start + _SLOPES), load(values, start + _ENERGIES)


@inline
def look_up_tiles(table: PairTable, values: Array, count: int, with_energy: bool, window: int) -> None:
    """Replaces the squares of the first `count` held tiles by their slopes, and fills their energies."""
    for tile in range(count):
        square = load(values, _TILE * tile + _SLOPES)
        slope, energy, window = look_up(table, square, square >= 0.0, SLOPE, ENERGY, window)
        store(slope, values, _TILE * tile + _SLOPES)
        store(energy if with_energy else filled(energy, 0.0), values, _TILE * tile + _ENERGIES)


@inline
def _sum_tiles(pairs: NearPairs, near: Array, count: int, with_energy: bool) -> float:
    values, members = pairs.tiles
    # Two copies of the loop, one of which never looks the energy up.
    if with_energy:
        look_up_tiles(pairs.table, values, count, True, CONTACT_WINDOW)
    else:
        look_up_tiles(pairs.table, values, count, False, CONTACT_WINDOW)
    zero = filled(load(values, 0), 0.0)
    energy = zero
    tile = 0
    members[np.uint64(2 * count)] = -1
    while tile < count:
        cluster = members[np.uint64(2 * tile)]
        gradient = (zero, zero, zero)
        while members[np.uint64(2 * tile)] == cluster:
            (x, y, z), slope, pair_energy = held_terms(pairs.tiles, tile)
            pulls = (slope * x, slope * y, slope * z)
            first = CLUSTER * members[np.uint64(2 * tile + 1)]
            gradient = gradient[0] + pulls[0], gradient[1] + pulls[1], gradient[2] + pulls[2]
            energy += pair_energy
            for axis in range(3):
                store(load_quartet(near, axis, first) - column_sums(pulls[axis]), near, axis, first)
            tile += 1
        for axis in range(3):
            first = CLUSTER * cluster
            store(load_quartet(near, axis, first) + row_sums(gradient[axis]), near, axis, first)
    return total(energy)


@stage
def sum_near_pairs(
    visit: Visit[Walkers], pairs: NearPairs, layout: Layout, near: Array, far: Array, with_energy: bool
) -> None:
    """Writes sum_j grad u_ij to `near`, clears `far`, and adds sum_{i<j} (D lap u + W).

    A list that has overflowed is searched for afresh at each call, in the same order, so no pair is
    ever dropped and the capacity never changes a result.
    """
    walker = visit.walker
    tiles = pairs.tiles
    all_pairs = pairs.radius == np.inf
    starts = walker.list_starts
    is_listed = 0 < starts[-1] <= len(walker.neighbours)
    if not (all_pairs or is_listed):
        fit_boxes(pairs.tree, walker.reference, layout.atoms)
    zero = filled(load(near, 0, 0), 0.0)
    for first in range(0, layout.atoms, LANES):
        for axis in range(3):
            store(zero, near, axis, first)
            store(zero, far, axis, first)
    # The cluster at hand has yet to meet partners[start:stop], of which the last is itself.
    cluster = -1
    start = 0
    stop = 0
    energy = 0.0
    partners = pairs.clusters
    while start < stop or cluster + 1 < len(pairs.clusters):
        count = 0
        while count < HELD_TILES and (start < stop or cluster + 1 < len(pairs.clusters)):
            if start == stop:
                cluster += 1
                if all_pairs:
                    start = 0
                    stop = cluster + 1
                elif is_listed:
                    partners = walker.neighbours
                    start = starts[np.uint64(cluster)]
                    stop = starts[np.uint64(cluster + 1)]
                else:
                    partners = pairs.tree.found[0]
                    start = 0
                    stop = _list_neighbours(layout, pairs.radius, pairs.tree, walker, cluster)
            rows = cluster_rows(layout.coordinates, cluster)
            lanes = row_bits(layout.atoms, cluster)
            for _ in range(min(stop - start, HELD_TILES - count)):
                other = partners[np.uint64(start)]
                start = start + 1
                offsets = separation(layout.box, rows, cluster_columns(layout.coordinates, other))
                hold_tile(tiles, count, offsets, lanes & BELOW_DIAGONAL if start == stop else lanes)
                tiles.members[np.uint64(2 * count)] = cluster
                tiles.members[np.uint64(2 * count + 1)] = other
                count += 1
        energy += _sum_tiles(pairs, near, count, with_energy)
    visit.sums[LOCAL_ENERGY] += energy
