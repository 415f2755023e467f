"""The far nodes of a tree, each with its rate of draws, and the leaf on which a draw falls.

Nodes are offered in rows of 16. Their rates are laid end to end, lane after lane, so that a row costs one sum
of vectors, and only a draw has to search.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.simd.lanes import bits_of, count_bits, lane, load, running_sums, store
from rbqmc_cli.jit.simd.vectors import LANES, Vector
from rbqmc_cli.kernels.neighbours.box_tree import plan_levels


class Offers(NamedTuple):
    """Scratch space."""

    sums: Array  # [1 + rows, 16]: the running sums of the rates down each lane, which start from 0
    firsts: Array  # [rows]: the number of each row's first node in its level
    widths: Array  # [rows]: the leaves below each of its nodes


def room_for_offers(leaves: int, dtype: DTypeLike) -> Offers:
    last_start, _ = plan_levels(leaves)[-1]
    rows = last_start // LANES + 1
    return Offers(scratch(dtype, 1 + rows, LANES), scratch(np.int64, rows), scratch(np.int64, rows))


@inline
def offer_row(offers: Offers, row: int, rates: Vector, first: int, width: int) -> None:
    """The rows before it must have been offered."""
    index = np.uint64(row)
    store(load(offers.sums, row, 0) + rates, offers.sums, row + 1, 0)
    offers.firsts[index] = first
    offers.widths[index] = width


@inline
def offered_rate(offers: Offers, rows: int) -> float:
    """That of all nodes together."""
    return np.float64(lane(running_sums(load(offers.sums, rows, 0)), LANES - 1))


@inline
def offered_leaf(offers: Offers, rows: int, clock: float, share: float) -> tuple[int, float]:
    """The leaf at this `share` of the node whose time holds the `clock`, and that leaf's rate of draws.

    The rate may be 0, if rounding has put the clock between two nodes.
    """
    ends = running_sums(load(offers.sums, rows, 0))
    chosen = np.uint64(min(count_bits(bits_of(ends < clock)), LANES - 1))
    left = clock - lane(ends, chosen) + offers.sums[np.uint64(rows), chosen]
    row = np.uint64(0)
    for later in range(np.uint64(1), np.uint64(rows)):
        row += np.uint64(offers.sums[later, chosen] <= left)
    rate = np.float64(offers.sums[row + np.uint64(1), chosen]) - offers.sums[row, chosen]
    width = offers.widths[row]
    return (offers.firsts[row] + np.int64(chosen)) * width + int(share * width), rate / width
