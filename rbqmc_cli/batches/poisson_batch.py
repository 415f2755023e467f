"""The smooth far part of the Jastrow factor in a Metropolis test, from a random batch that keeps it exact.

It follows the rule of `detailed_balance`. The change d is that of a partner's 2u, and the bounds come from
the distances between cells.
"""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.batches.detailed_balance import doubled_mean, draw_factor, offered_mean
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.jit.simd.conversions import converted
from rbqmc_cli.jit.simd.elementary import logarithm
from rbqmc_cli.jit.simd.lanes import load, mask_from_bits, total
from rbqmc_cli.jit.simd.vectors import LANES, Vector, where
from rbqmc_cli.kernels.geometry import Triple, dot, leading_bits, load_points, separation
from rbqmc_cli.kernels.neighbours.cells import Cells, cell_number, cell_of
from rbqmc_cli.kernels.neighbours.clusters import Layout
from rbqmc_cli.kernels.pairs.lookup import JASTROW, RowTable, look_up
from rbqmc_cli.kernels.random_streams import child_key, fraction, poisson

LEAST_FACTOR = 1.25  # of k, which leaves room for rounding
_BOUND, _CHANCE = 3, 4  # the rows of `PoissonBatch.drawn` after the coordinates


class PoissonBatch(NamedTuple):
    """`table` holds the far part. A move draws up to about `partners` atoms.

    For a straight move of at most `stride` in A, c_j is its length times `bounds[entry]` in 1/A, where
    j's cell is at `offsets[entry]` from that of the move's middle. The bounds add up to `all_bounds` over
    the cells, and to about `crowd` over the atoms. The alias table draws entries in their proportions.
    """

    table: RowTable
    cells: Cells
    partners: float
    stride: float
    bounds: Array
    all_bounds: float
    crowd: float
    offsets: Array
    thresholds: Array
    outcomes: Array
    drawn: Array  # scratch [5, 16]


@inline
def _along(start: Triple, motion: Triple, share: float) -> Triple:
    return start[0] + share * motion[0], start[1] + share * motion[1], start[2] + share * motion[2]


@inline
def _draw_slot(
    batch: PoissonBatch, layout: Layout, atom: int, home: Triple, key: np.uint64, number: int, lane: int
) -> bool:
    """Writes to a lane of `batch.drawn`, and returns whether the slot holds another atom."""
    cells = batch.cells
    drawn = batch.drawn
    offsets = batch.offsets
    # A number's whole part picks an entry or a slot, and the rest of it is a number of its own.
    pick = fraction(key, 2 * number) * len(batch.bounds)
    entry = np.uint64(int(pick))
    entry = np.uint64(batch.outcomes[entry, np.uint64(pick - int(pick) >= batch.thresholds[entry])])
    cell = cell_number(cells, home, (offsets[entry, 0], offsets[entry, 1], offsets[entry, 2]))
    pick = fraction(key, 2 * number + 1) * cells.counts[len(cells.counts) - 1]
    is_held = int(pick) < cells.counts[cell]
    slot = int(pick) * is_held  # a product, since no processor could predict a branch on it
    other = np.uint64(cells.members[np.uint64(cells.starts[cell] + slot)])
    place = np.uint64(lane)
    for axis in range(3):
        drawn[axis, place] = layout.coordinates[axis, other]
    drawn[_BOUND, place] = batch.bounds[entry]
    drawn[_CHANCE, place] = pick - int(pick)
    return is_held & (np.int64(other) != atom)


@inline
def _exponents(batch: PoissonBatch, layout: Layout, position: Triple, lanes: int) -> Vector:
    offsets = separation(layout.box, position, load_points(batch.drawn, 0))
    return look_up(batch.table, dot(offsets, offsets), mask_from_bits(lanes), JASTROW, JASTROW, 0)[0]


@inline
def _weigh_drawn(
    batch: PoissonBatch, layout: Layout, start: Triple, end: Triple, length: float, k: float, count: int
) -> float:
    """Thins the first `count` of `batch.drawn`, and sums the logarithms of the others' factors."""
    lanes = leading_bits(count)
    change = 2.0 * (_exponents(batch, layout, end, lanes) - _exponents(batch, layout, start, lanes))
    bound = load(batch.drawn, _BOUND, 0) * length
    chances = load(batch.drawn, _CHANCE, 0)
    is_kept = mask_from_bits(lanes) & (chances * (k + 1) * bound < doubled_mean(bound, change, k))
    factors = where(is_kept, draw_factor(bound, change, k), 1.0)
    return total(logarithm(converted(factors, np.float32(0))))


@kernel
def weigh_far_pairs(
    batch: PoissonBatch, layout: Layout, atom: int, old: Triple, motion: Triple, gain: float, key: np.uint64
) -> float:
    """The logarithm of the factor of the chance that an atom moves from `old` by `motion`.

    Where the `gain` from all else is far from 0, noise seldom changes the verdict, and the batch is smaller.
    """
    length = math.sqrt(motion[0] ** 2 + motion[1] ** 2 + motion[2] ** 2)
    if length == 0:
        return 0.0
    k = max(2 * batch.partners / (batch.crowd * length * (1 + gain * gain)), LEAST_FACTOR)
    pieces = math.ceil(length / batch.stride)
    result = 0.0
    for piece in range(pieces):
        start = _along(old, motion, piece / pieces)
        end = _along(old, motion, (piece + 1) / pieces)
        home = cell_of(batch.cells, _along(old, motion, (piece + 0.5) / pieces))
        piece_key = child_key(key, piece, 0)
        # Every cell offers as many slots as the fullest one has atoms. The empty ones are passed over.
        mean = offered_mean(batch.cells.counts[-1] * batch.all_bounds * length / pieces, k)
        slots = poisson(child_key(key, piece, 1), mean)
        number = 0
        while number < slots:
            count = 0
            while count < LANES and number < slots:
                count += _draw_slot(batch, layout, atom, home, piece_key, number, count)
                number += 1
            result += _weigh_drawn(batch, layout, start, end, length / pieces, k, count)
    return result
