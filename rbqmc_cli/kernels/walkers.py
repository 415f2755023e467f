"""The walkers' state, and the scratch space of the threads that advance them."""

from typing import Any, NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import aligned_zeros, padded
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, empty_tree
from rbqmc_cli.kernels.random_streams import BLOCK

CLUSTER = 4


class Walkers(NamedTuple):
    """All that decides the walkers' future. Each field has one row per slot, of the shape given here.

    Atoms are kept sorted in space, in `places`: their number, rounded up to whole vectors.
    In a kernel the same tuple also stands for one walker, without the leading axis.
    """

    key: Any  # of the random streams
    energy: Any  # the last local energy that was measured, in K
    positions: Array  # [3, places] in A, in double precision
    reference: Array  # [3, places]: the positions when the atoms were last sorted
    drift: Array  # [3, places]: the estimate of grad ln Phi that the next move uses
    order: Array  # [places]: the label of the atom at each place
    sites: Array  # [places]: each atom's sampled site
    # The neighbour list follows from `reference`, so it is neither stored in files nor sent.
    neighbours: Array  # [capacity]: the clusters near each cluster
    list_starts: Array  # [clusters + 1]: where each cluster's begin; the last is 0 until there is a list


def count_clusters(atoms: int) -> int:
    return -(-atoms // CLUSTER)


def empty_walkers(slots: int, atoms: int, dtype: Any, capacity: int) -> Walkers:
    places = padded(atoms)
    return Walkers(
        key=np.zeros(slots, np.uint64),
        energy=np.zeros(slots),
        positions=aligned_zeros((slots, 3, places), np.float64),
        reference=aligned_zeros((slots, 3, places), dtype),
        drift=aligned_zeros((slots, 3, places), dtype),
        order=np.zeros((slots, places), np.int32),
        sites=np.zeros((slots, places), np.int32),
        neighbours=np.zeros((slots, capacity), np.int32),
        list_starts=np.zeros((slots, count_clusters(atoms) + 1), np.int32),
    )


@inline
def walker_in(walkers: Walkers, slot: int) -> Walkers:
    """A view of one walker."""
    return Walkers(
        walkers.key[slot],
        walkers.energy[slot],
        walkers.positions[slot],
        walkers.reference[slot],
        walkers.drift[slot],
        walkers.order[slot],
        walkers.sites[slot],
        walkers.neighbours[slot],
        walkers.list_starts[slot],
    )


class Workspace(NamedTuple):
    """Scratch arrays, each with one row per thread of the shape given here. No step reads another's."""

    coordinates: Array  # [3, places]: the positions in the precision of the pair terms
    near: Array  # [3, places]: sum_j grad u_ij over the pairs that are summed exactly
    far: Array  # [3, places]: the estimate of that sum over the other pairs
    reactions: Array  # [clusters, 3, 16]: a cluster's share of its tiles, before the lanes are added
    site_terms: Array  # [places, 4]: the gradient and Laplacian of the site sum's logarithm
    gathered: Array  # [6, places + 16]: coordinates and sums, in a batch's order
    spare: Array  # [places] of doubles
    integers: Array  # [4, places]
    counts: Array  # [bins] of a counting sort
    words: Array  # random words
    normals: Array  # random normals
    found: Array  # [2, leaves] of a search in a tree
    cluster_tree: BoxTree
    block_tree: BoxTree


def empty_workspace(threads: int, atoms: int, sites: int, words: int, dtype: Any) -> Workspace:
    """Room for `words` random words, or for those of a move if they are more."""
    places, clusters = padded(atoms), count_clusters(atoms)

    def rows(kind: Any, *shape: int) -> Array:
        return aligned_zeros((threads, *shape), kind)

    return Workspace(
        coordinates=rows(dtype, 3, places),
        near=rows(dtype, 3, places),
        far=rows(dtype, 3, places),
        reactions=rows(dtype, clusters, 3, LANES),
        site_terms=rows(dtype, places, 4),
        gathered=rows(dtype, 6, places + LANES),
        spare=rows(np.float64, places),
        integers=rows(np.int32, 4, places),
        counts=rows(np.int32, padded(max(256, clusters) + 1)),
        words=rows(np.int32, padded(max(3 * places, words)) + BLOCK),
        normals=rows(np.float32, 6 * places + BLOCK),
        found=rows(np.int32, 2, padded(max(clusters, padded(sites) // LANES))),
        cluster_tree=empty_tree(atoms, CLUSTER, dtype, (threads,)),
        block_tree=empty_tree(atoms, LANES, dtype, (threads,)),
    )


@inline
def workspace_of(spaces: Workspace, thread: int) -> Workspace:
    """A view of one thread's scratch space."""
    clusters, blocks = spaces.cluster_tree, spaces.block_tree
    return Workspace(
        spaces.coordinates[thread],
        spaces.near[thread],
        spaces.far[thread],
        spaces.reactions[thread],
        spaces.site_terms[thread],
        spaces.gathered[thread],
        spaces.spare[thread],
        spaces.integers[thread],
        spaces.counts[thread],
        spaces.words[thread],
        spaces.normals[thread],
        spaces.found[thread],
        BoxTree(clusters.centres[thread], clusters.halves[thread], clusters.levels, clusters.width),
        BoxTree(blocks.centres[thread], blocks.halves[thread], blocks.levels, blocks.width),
    )
