"""Exact pair sums, one tile at a time: the 16 pairs between two clusters of 4 atoms.

The idea is that of the cluster pair lists of GROMACS.
"""

from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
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
from rbqmc_cli.jit.simd.vectors import filled, multiply_add
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import Triple, add_scaled, dot, leading_bits, separation
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, find_leaves, fit_boxes, leaf_box
from rbqmc_cli.kernels.neighbours.clusters import Layout
from rbqmc_cli.kernels.pairs.lookup import CONTACT_WINDOW, ENERGY, SLOPE, PairTable, look_up
from rbqmc_cli.kernels.walkers import CLUSTER, LOCAL_ENERGY, Walkers

# The lanes whose column is before their row: each pair within a cluster, once.
BELOW_DIAGONAL = 0x7310


class NearPairs(NamedTuple):
    """The pairs that are summed exactly: those of each tile with a pair within `radius` at `reference`.

    With an infinite radius these are all pairs. `clusters` counts from 0 to the last cluster. The rest
    is scratch space: the clusters' `tree`, and their `reactions` [clusters, 3, 16], lane by lane.
    """

    table: PairTable
    radius: float
    clusters: Array
    tree: BoxTree
    reactions: Array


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
def _list_neighbours(layout: Layout, radius: float, tree: BoxTree, walker: Walkers, cluster: int) -> int:
    """Counts the near clusters up to this one, lists them in found[0], and stores them if they fit."""
    centre, half = leaf_box(tree, cluster)
    rows, lanes = cluster_rows(walker.reference, cluster), row_bits(layout.atoms, cluster)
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
def _sum_cluster(
    pairs: NearPairs, layout: Layout, near: Array, cluster: int, partners: Array, with_energy: bool
) -> float:
    rows, lanes = cluster_rows(layout.coordinates, cluster), row_bits(layout.atoms, cluster)
    zero = filled(rows[0], 0.0)
    gradient, energy, reactions = (zero, zero, zero), zero, pairs.reactions
    for axis in range(3):
        store(zero, reactions, cluster, axis, 0)
    window = CONTACT_WINDOW
    for index in range(len(partners) - 1, -1, -1):
        other = np.uint32(partners[np.uint64(index)])
        offsets = separation(layout.box, rows, cluster_columns(layout.coordinates, other))
        mask = mask_from_bits(lanes & BELOW_DIAGONAL if other == cluster else lanes)
        slope, pair_energy, window = look_up(pairs.table, dot(offsets, offsets), mask, SLOPE, ENERGY, window)
        if with_energy:
            energy += pair_energy
        gradient = add_scaled(gradient, slope, offsets)
        for axis in range(3):
            store(
                multiply_add(slope, offsets[axis], load(reactions, other, axis, 0)), reactions, other, axis, 0
            )
    for axis in range(3):
        store(row_sums(gradient[axis]), near, axis, CLUSTER * cluster)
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
    all_pairs, starts = pairs.radius == np.inf, walker.list_starts
    is_listed = 0 < starts[-1] <= len(walker.neighbours)
    if not (all_pairs or is_listed):
        fit_boxes(pairs.tree, walker.reference, layout.atoms)
    energy = 0.0
    for cluster in range(len(pairs.clusters)):
        if all_pairs:
            partners = pairs.clusters[: cluster + 1]
        elif is_listed:
            partners = walker.neighbours[starts[cluster] : starts[cluster + 1]]
        else:
            partners = pairs.tree.found[0][
                : _list_neighbours(layout, pairs.radius, pairs.tree, walker, cluster)
            ]
        # Two copies of the loop, one of which never looks the energy up.
        if with_energy:
            energy += _sum_cluster(pairs, layout, near, cluster, partners, True)
        else:
            _sum_cluster(pairs, layout, near, cluster, partners, False)
    for cluster in range(len(pairs.clusters)):
        for axis in range(3):
            reaction = column_sums(load(pairs.reactions, cluster, axis, 0))
            store(load_quartet(near, axis, CLUSTER * cluster) - reaction, near, axis, CLUSTER * cluster)
            store(filled(reaction, 0.0), far, axis, CLUSTER * cluster)
    visit.sums[LOCAL_ENERGY] += energy
