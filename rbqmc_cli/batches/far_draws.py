"""Estimates the pairs beyond the neighbour list from a few clusters, drawn by their distance.

A cluster draws an offset o on the logical grid, which wraps round, with probability q(o). It takes
the cluster there, with the weight 1/q. Every cluster is at exactly one offset and every q is positive,
so the estimate is unbiased however the atoms are sorted. Every second draw of a group takes -o, since
opposite pulls nearly cancel.

The weights differ from draw to draw, and a lane is a pair of atoms, so this shares no loop with `sums`.
"""

from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.simd.conversions import converted, high_product
from rbqmc_cli.jit.simd.lanes import (
    gather_numbers,
    gather_rows,
    lane_numbers,
    load,
    load_quartet,
    row_sums,
    store,
    total,
)
from rbqmc_cli.jit.simd.vectors import LANES, Vector, filled, maximum, minimum, multiply_add, where
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import Triple, add_scaled, dot, leading_bits, load_points, separation
from rbqmc_cli.kernels.neighbours.clusters import Layout
from rbqmc_cli.kernels.pairs.lookup import CONTACT_WINDOW
from rbqmc_cli.kernels.pairs.tiles import (
    HELD_TILES,
    NearPairs,
    Tiles,
    cluster_columns,
    cluster_rows,
    held_terms,
    hold_tile,
    is_near,
    is_on_list,
    look_up_tiles,
    row_bits,
)
from rbqmc_cli.kernels.random_streams import fill_words
from rbqmc_cli.kernels.walkers import CLUSTER, LOCAL_ENERGY, Walkers

# Heights along y are whole numbers, in 256ths of a row.
_LEVEL_BITS = 8
_LEVELS = 1 << _LEVEL_BITS
_HIGHEST = 1e8  # in levels, so that a runaway atom's height still fits an integer
_EVERY_ROW = 0x1111  # times four bits, it repeats them in each row of a tile


class FarDraws(NamedTuple):
    """Walker's alias table over the offsets, and the number of `draws` in each of two groups.

    Entry k of `aliases` [entries, 4] has a threshold in 2^-31 and two outcomes: the first, which is k, with
    that chance, and else the second. Arrays over the clusters are padded to whole vectors.
    """

    draws: int
    aliases: Array
    offsets: Array  # [entries, 4]: in slabs, layers and rows, none of them negative; and 1/(draws q) as bits
    homes: Array  # [3, clusters]: each one's slab, layer and row
    columns: Array  # [columns, 4]: each one's first cluster, and their number
    heights: Array  # scratch [clusters]
    words: Array  # scratch
    drawn: Array  # scratch [2 draws, 2, clusters]: the partners, and their weights' bits
    tiles: Tiles


@inline
def _shifted(index: Vector, offset: Vector, size: int) -> Vector:
    index += offset
    return where(index < 0, index + size, where(index >= size, index - size, index))


@inline
def _partners(far: FarDraws, layout: Layout, start: int, offset: Triple) -> Vector:
    """The clusters at these offsets from the 16 from `start` on; or themselves, where there is a hole."""
    home = load_points(far.homes, start)
    slab = _shifted(home[0], offset[0], layout.slabs)
    layer = _shifted(home[1], offset[1], layout.layers)
    first, count, _, _ = gather_rows(far.columns, slab * layout.layers + layer)
    # Columns are out of step, so rows are counted from the one that is level with the cluster.
    row = minimum(home[2], count - 1)
    rise = load(far.heights, start) - gather_numbers(far.heights, first + row) + _LEVELS // 2
    row = maximum(rise + (row << _LEVEL_BITS), 0) >> _LEVEL_BITS
    row = _shifted(minimum(row, count - 1), offset[2], layout.rows)
    return where(row < count, first + row, lane_numbers() + start)


@stage
def draw_partners(visit: Visit[Walkers], far: FarDraws, layout: Layout, purpose: int) -> None:
    """Fills `far.drawn`."""
    drawn = far.drawn
    coordinates = layout.coordinates
    for start in range(0, coordinates.shape[1], LANES):
        heights = row_sums(load(coordinates, 1, start)) * (_LEVELS / (CLUSTER * layout.pitch[2]))
        store(converted(minimum(maximum(heights, -_HIGHEST), _HIGHEST), drawn), far.heights, start // CLUSTER)
    pairs = (far.draws + 1) // 2
    index = 0
    fill_words(far.words, 4 * pairs * drawn.shape[2], visit.walker.key, visit.step, purpose)
    for start in range(0, drawn.shape[2], LANES):
        for group in range(2):
            for pair in range(pairs):
                threshold, own, alias, _ = gather_rows(
                    far.aliases, high_product(load(far.words, index), len(far.aliases))
                )
                entry = where(load(far.words, index + LANES) >> 1 < threshold, own, alias)
                slabs, layers, rows, weight = gather_rows(far.offsets, entry)
                index += 2 * LANES
                for draw in range(2 * pair, min(2 * pair + 2, far.draws)):
                    partners = _partners(far, layout, start, (slabs, layers, rows))
                    store(partners, drawn, group * far.draws + draw, 0, start)
                    store(weight, drawn, group * far.draws + draw, 1, start)
                    slabs = 0 - slabs
                    layers = 0 - layers
                    rows = 0 - rows


@inline
def _hold_draws(
    far: FarDraws, radius: float, layout: Layout, walker: Walkers, cluster: int, tile: int, has_lists: bool
) -> None:
    """From `tile` on. `members` takes the weights' bits, with 0 for a partner on the cluster's list."""
    rows = cluster_rows(layout.coordinates, cluster)
    own_lanes = row_bits(layout.atoms, cluster)
    for draw in range(len(far.drawn)):
        other = far.drawn[draw, 0, cluster]
        lanes = own_lanes & _EVERY_ROW * leading_bits(min(layout.atoms - CLUSTER * other, CLUSTER))
        if has_lists:
            listed = is_on_list(walker, np.int32(cluster), other)
        else:
            old = cluster_rows(walker.reference, cluster), cluster_columns(walker.reference, other)
            listed = is_near(layout, radius, old[0], old[1], lanes) | (other == cluster)
        offsets = separation(layout.box, rows, cluster_columns(layout.coordinates, other))
        hold_tile(far.tiles, tile + draw, offsets, lanes)
        far.tiles.members[np.uint64(tile + draw)] = far.drawn[draw, 1, cluster] * (1 - listed)


@inline
def _sum_group(far: FarDraws, group: int, tile: int) -> tuple[Triple, Vector]:
    """One group's estimates of L = sum_j grad u_ij, as quartets, and of sum (D lap u + W), as a tile."""
    zero = filled(load(far.tiles.values, 0), 0.0)
    gradient = (zero, zero, zero)
    energy = zero
    for draw in range(group * far.draws, (group + 1) * far.draws):
        offsets, slope, pair_energy = held_terms(far.tiles, tile + draw)
        weight = np.int32(far.tiles.members[np.uint64(tile + draw)]).view(np.float32)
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
    clusters = len(near.clusters)
    tiles_each = len(far.drawn)
    held = max(HELD_TILES // tiles_each, 1)
    energy = 0.0
    has_lists = 0 < visit.walker.list_starts[-1] <= len(visit.walker.neighbours) - LANES
    for start in range(0, clusters, held):
        count = min(held, clusters - start)
        for index in range(count):
            cluster = np.uint32(start + index)
            _hold_draws(far, near.radius, layout, visit.walker, cluster, index * tiles_each, has_lists)
        look_up_tiles(near.table, far.tiles.values, count * tiles_each, True, CONTACT_WINDOW + 1)
        pairs = filled(load(sums, 0, 0), 0.0)
        squares = filled(load_quartet(sums, 0, 0), 0.0)
        for index in range(count):
            cluster = np.uint32(start + index)
            first, first_energy = _sum_group(far, 0, index * tiles_each)
            second, second_energy = _sum_group(far, 1, index * tiles_each)
            for axis in range(3):
                store(0.5 * (first[axis] + second[axis]), sums, axis, CLUSTER * cluster)
            pairs += first_energy + second_energy
            squares += dot(first, second)
        energy += 0.25 * total(pairs) - 0.5 * hbar2_over_m * total(squares)
    visit.sums[LOCAL_ENERGY] += energy
