"""Estimates the pairs beyond the neighbour list from a few clusters, drawn by their distance.

A cluster draws an offset o on the logical grid, which wraps round, with probability q(o). It takes
the cluster there, with the weight 1/q. Every cluster is at exactly one offset and every q is positive,
so the estimate is unbiased however the atoms are sorted. Every second draw of a group takes -o, since
opposite pulls nearly cancel.
"""

from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.simd.conversions import converted
from rbqmc_cli.jit.simd.lanes import column_sums, load_quartet, mask_from_bits, row_sums, store, total
from rbqmc_cli.jit.simd.vectors import Vector, filled, multiply_add
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import Triple, add_scaled, dot, leading_bits, separation
from rbqmc_cli.kernels.neighbours.clusters import Layout
from rbqmc_cli.kernels.pairs.lookup import CONTACT_WINDOW, ENERGY, SLOPE, look_up
from rbqmc_cli.kernels.pairs.tiles import NearPairs, cluster_columns, cluster_rows, is_near, row_bits
from rbqmc_cli.kernels.random_streams import below, fill_words, uniform
from rbqmc_cli.kernels.walkers import CLUSTER, LOCAL_ENERGY, Walkers

# Heights along y are whole numbers, in 256ths of a row.
_LEVEL_BITS = 8
_LEVELS = 1 << _LEVEL_BITS


class FarDraws(NamedTuple):
    """Walker's alias table over the offsets, and the number of `draws` in each of two groups.

    Entry k gives `outcomes[k, 0]`, which is k, with the chance `thresholds[k]`, and else `outcomes[k, 1]`.
    """

    draws: int
    offsets: Array  # [entries, 3]: in slabs, layers and rows, none of them negative
    weights: Array  # [entries]: 1/(draws q)
    thresholds: Array
    outcomes: Array
    heights: Array  # scratch [clusters]
    drawn: Array  # scratch, two words a draw: at first random, then its cluster and its entry in the table


@inline
def _shifted(index: int, offset: int, size: int) -> int:
    index += offset
    return index - size * (index >= size) + size * (index < 0)


@inline
def _partner(layout: Layout, heights: Array, cluster: int, home: Triple, offset: Triple) -> int:
    """The cluster at an offset from this one's slab, layer and row; or itself, where there is a hole."""
    slab, layer = _shifted(home[0], offset[0], layout.slabs), _shifted(home[1], offset[1], layout.layers)
    first = layout.starts[np.uint64(slab * layout.layers + layer)]
    count = layout.starts[np.uint64(slab * layout.layers + layer + 1)] - first
    # Columns are out of step, so rows are counted from the one that is level with the cluster.
    row = min(home[2], count - 1)
    row += (heights[np.uint64(cluster)] - heights[np.uint64(first + row)] + _LEVELS // 2) >> _LEVEL_BITS
    row = _shifted(max(min(row, count - 1), 0), offset[2], layout.rows)
    return cluster + (row < count) * (first + row - cluster)


@stage
def draw_partners(visit: Visit[Walkers], far: FarDraws, layout: Layout, purpose: int) -> None:
    """Fills `far.drawn`."""
    words, heights, clusters = far.drawn, far.heights, layout.starts[-1]
    fill_words(words, 4 * far.draws * clusters, visit.walker.key, visit.step, purpose)
    for cluster in range(clusters):
        height = total(load_quartet(layout.coordinates, 1, CLUSTER * cluster)) * (
            _LEVELS / (CLUSTER * layout.pitch[2])
        )
        heights[cluster] = int(height) if abs(height) < 1e9 else 0
    index, entry = 0, np.uint64(0)
    for column in range(len(layout.starts) - 1):
        slab, layer = divmod(column, layout.layers)
        for row in range(layout.starts[column + 1] - layout.starts[column]):
            cluster = layout.starts[column] + row
            for _ in range(2):
                for draw in range(far.draws):
                    first, second = np.uint64(index), np.uint64(index + 1)
                    if draw & 1 == 0:
                        entry = np.uint64(below(words[first], len(far.weights)))
                        entry = np.uint64(
                            far.outcomes[entry, np.uint64(uniform(words[second]) >= far.thresholds[entry])]
                        )
                    sign, offsets = 1 - 2 * (draw & 1), far.offsets
                    offset = (sign * offsets[entry, 0], sign * offsets[entry, 1], sign * offsets[entry, 2])
                    words[first] = _partner(layout, heights, cluster, (slab, layer, row), offset)
                    words[second] = entry
                    index += 2


@inline
def _sum_group(
    far: FarDraws, near: NearPairs, layout: Layout, walker: Walkers, cluster: int, group: int
) -> tuple[Triple, Vector]:
    """One group's estimates of L = sum_j grad u_ij, as quartets, and of sum (D lap u + W), as a tile."""
    rows, old_rows = cluster_rows(layout.coordinates, cluster), cluster_rows(walker.reference, cluster)
    zero = filled(rows[0], 0.0)
    gradient, energy = (zero, zero, zero), zero
    for draw in range((2 * cluster + group) * far.draws, (2 * cluster + group + 1) * far.draws):
        other, entry = far.drawn[np.uint64(2 * draw)], far.drawn[np.uint64(2 * draw + 1)]
        lanes = row_bits(layout.atoms, cluster) & 0x1111 * leading_bits(
            min(layout.atoms - CLUSTER * other, 4)
        )
        listed = is_near(layout, near.radius, old_rows, cluster_columns(walker.reference, other), lanes)
        offsets = separation(layout.box, rows, cluster_columns(layout.coordinates, other))
        mask, weight = (
            mask_from_bits(lanes * (1 - (listed | (other == cluster)))),
            far.weights[np.uint64(entry)],
        )
        slope, pair_energy, _ = look_up(
            near.table, dot(offsets, offsets), mask, SLOPE, ENERGY, CONTACT_WINDOW + 1
        )
        gradient = add_scaled(gradient, slope * weight, offsets)
        energy = multiply_add(pair_energy, weight, energy)
    return (row_sums(gradient[0]), row_sums(gradient[1]), row_sums(gradient[2])), energy


@stage
def sum_far_draws(
    visit: Visit[Walkers], far: FarDraws, near: NearPairs, layout: Layout, sums: Array, hbar2_over_m: float
) -> None:
    """Writes L_i to `sums`, and adds sum_{i<j} (D lap u + W) - (D/2) sum_i |L_i|^2, all estimated.

    The square is the product of two independent groups, since one group's square would be biased.
    """
    walker = visit.walker
    energy = filled(load_quartet(walker.positions, 0, 0), 0.0)
    for cluster in range(len(near.clusters)):
        first, first_energy = _sum_group(far, near, layout, walker, cluster, 0)
        second, second_energy = _sum_group(far, near, layout, walker, cluster, 1)
        for axis in range(3):
            store(0.5 * (first[axis] + second[axis]), sums, axis, CLUSTER * cluster)
        share = 0.25 * column_sums(first_energy + second_energy) - 0.5 * hbar2_over_m * dot(first, second)
        energy += converted(share, energy)
    visit.sums[LOCAL_ENERGY] += total(energy)
