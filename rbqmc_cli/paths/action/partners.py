"""What the pairs add to a move's chance: the near ones summed, and the far ones by an exact random batch.

A far partner whose action changes by d is drawn a Poisson number of times, of mean (k |d| + d)/2. Each
draw multiplies the chance by ((k - 1)/(k + 1))^sign(d). That keeps detailed balance for any k > 1 which the
reverse move shares. It is the scheme of Zhang, Cooper and De Sa (TunaMH), with |d| for their bound.

The draws are thinned from those of a bound on |d|, which a tree of the atoms' boxes gives for many atoms
at once. That bound only has to hold: how tight it is changes the cost, and not the chances.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import by_first_argument, inline, kernel
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.simd.lanes import bits_of, gather_rows, lane, load, mask_from_bits, prefetch, total
from rbqmc_cli.jit.simd.polynomials import locate
from rbqmc_cli.jit.simd.vectors import LANES, Vector, filled, where
from rbqmc_cli.kernels.geometry import Box, Triple, leading_bits, load_points
from rbqmc_cli.kernels.neighbours.box_tree import MARGIN, BoxTree, find_leaves, squared_gaps
from rbqmc_cli.kernels.pairs.lookup import table_argument
from rbqmc_cli.kernels.random_streams import fraction
from rbqmc_cli.paths.action.line import is_line, line_remainders
from rbqmc_cli.paths.action.links import ActionTable, link_actions
from rbqmc_cli.paths.window import Window

BOUND_BITS = 3
_WORTH_OPENING = 0.5  # the draws from a node beyond which its children's tighter bounds pay
_HELD_DRAWS = 16


class Draws(NamedTuple):
    """Scratch space in which drawn partners wait for their beads, since a large path outgrows the caches."""

    leaves: Array
    rates: Array  # the mean number of draws of each one's leaf
    chances: Array  # a random fraction for each one's thinning


def room_for_draws() -> Draws:
    return Draws(*(scratch(dtype, _HELD_DRAWS) for dtype in (np.int32, np.float64, np.float64)))


class PairTerms(NamedTuple):
    """Pairs whose boxes are within `near` are summed. Beyond that distance the table has no A or B.

    Those within `core` have a test of their own, which rejects most bad moves at a third of the cost.
    `bounds` [intervals, 4] has, on eighths of the table's octaves, the most that a pair from there on has
    of |u0'|, of the Jastrow exponent's |u'|, and of a jump in u0. `crowds` estimates the sums over all far
    partners of the first two.
    """

    table: ActionTable
    box: Box
    core: float
    near: float
    bounds: Array
    crowds: tuple[float, float]
    nodes: Array  # scratch [2, leaves]
    draws: Draws


class Motion(NamedTuple):
    """The same for a move and its reverse: the box of both paths, and how far the beads move, in A.

    `beads` is the sum over them, weighted by their times, which add up to `time`. `ends` is that over the
    ends of the path.
    """

    centre: Triple
    half: Triple
    beads: float
    ends: float
    time: float


class Move(NamedTuple):
    """The atom at `place` to `beads` [vectors, 3, 16]."""

    place: int
    beads: Array
    motion: Motion


class Weighing(NamedTuple):
    """`gain` is the logarithm of a move's factor, and `change` an unbiased estimate of the action's."""

    gain: float
    summed: int
    drawn: int
    change: float


@inline
def _ask_for(beads: Array, place: int) -> None:
    for axis in range(3):
        prefetch(beads, max(place, 0), axis, 0)


@by_first_argument
def action_change(move: Any, pairs: PairTerms, window: Window, partners: Array, members: Array) -> float:
    """Of the pairs of the move's atom with the `members` that `partners` numbers."""
    raise NotImplementedError


@action_change.register(Move)
def _of_move(move: Move, pairs: PairTerms, window: Window, partners: Array, members: Array) -> float:
    change = filled(load(window.weights, 0, 0, 0), 0.0)
    for vector in range(len(move.beads)):
        beads, weights = window.beads[vector], window.weights[vector]
        old, new = load_points(beads[move.place], 0), load_points(move.beads[vector], 0)
        # A pair takes so many instructions that the processor would not look ahead to the next by itself.
        for index in range(len(partners)):
            _ask_for(beads, members[np.uint64(partners[index])])
        for index in range(len(partners)):
            place = members[np.uint64(partners[index])]
            if place >= 0:
                other = load_points(beads[np.uint64(place)], 0)
                change += link_actions(pairs.table, pairs.box, new, other, weights) - link_actions(
                    pairs.table, pairs.box, old, other, weights
                )
        if is_line(
            pairs.table.line
        ):  # in a loop of its own, which leaves the one above as short as it can be
            for index in range(len(partners)):
                place = members[np.uint64(partners[index])]
                if place >= 0:
                    other_x = load(beads[np.uint64(place)], 0, 0)
                    change += line_remainders(pairs.table.line, pairs.box, new[0] - other_x, weights).action
                    change -= line_remainders(pairs.table.line, pairs.box, old[0] - other_x, weights).action
    return total(change)


@inline
def _bounds(pairs: PairTerms, gaps: Vector, motion: Motion) -> Vector:
    """Of |d|, for an atom at each squared gap or further."""
    interval, _ = locate(table_argument(gaps, pairs.table.scale / MARGIN, pairs.table.offset), BOUND_BITS)
    action, jastrow, jump, _ = gather_rows(pairs.bounds, interval)
    return action * motion.beads + jastrow * motion.ends + jump * motion.time


@inline
def _lane_at(rates: Vector, clock: float) -> int:
    """The lane in which the running sum of the rates passes the clock, or else the last that has any."""
    chosen = 0
    for index in range(LANES):
        if lane(rates, index) > 0 and clock >= 0:
            chosen, clock = index, clock - lane(rates, index)
    return chosen


@kernel
def weigh_core(pairs: PairTerms, window: Window, move: Move, members: Array) -> tuple[float, int]:
    """The change of the action of the pairs within the core's distance, and their number."""
    tree = BoxTree(window.tree.centres, window.tree.halves, window.tree.levels, 1, pairs.nodes)
    count = find_leaves(tree, pairs.box, move.motion.centre, move.motion.half, pairs.core)
    return action_change(move, pairs, window, pairs.nodes[0, :count], members), count


@kernel
def _thin_draws(
    pairs: PairTerms, window: Window, move: Any, members: Array, count: int, k: float
) -> tuple[int, float]:
    """Of the first `count` that wait: the sum of sign(d) over those kept, and the estimated sum of d."""
    (leaves, rates, chances), balance, estimate = pairs.draws, 0, 0.0
    for index in range(count):
        change = action_change(move, pairs, window, leaves[index : index + 1], members)
        estimate += change / rates[index]
        if chances[index] * rates[index] < (k * abs(change) + change) / 2:
            balance += 1 if change > 0 else -1
    return balance, estimate


@kernel
def weigh_partners(
    pairs: PairTerms, window: Window, move: Any, tree: BoxTree, members: Array, core: float, key: np.uint64
) -> Weighing:
    """The tree's leaves are the places in `members`.

    A negative one is left out, and so are those that `weigh_core` finds within `core`.
    """
    motion, nodes, (leaves, leaf_rates, chances), held = move.motion, pairs.nodes, pairs.draws, 0
    k = min(max(20 * (pairs.crowds[0] * motion.beads + pairs.crowds[1] * motion.ends), 1.5), 8.0)
    clock, draws, balance, far, count = -math.log(fraction(key, 0)), 0, 0, 0.0, 1
    nodes[len(tree.levels) & 1, 0] = 0
    for level in range(len(tree.levels) - 1, -1, -1):
        row, parents, count, size = level & 1, count, 0, 1 << (4 * level)
        reach = pairs.near**2 * (MARGIN if level else 1.0)
        for index in range(parents):
            first = LANES * nodes[1 - row, index]
            present = leading_bits(((len(members) - 1) >> (4 * level)) + 1 - first)
            gaps = squared_gaps(tree, tree.levels[level, 0] + first, pairs.box, motion.centre, motion.half)
            rates = _bounds(pairs, gaps, motion) * (size * (k + 1) / 2)
            opened = present & (bits_of(gaps < reach) | (bits_of(rates >= _WORTH_OPENING) if level else 0))
            rates = where(mask_from_bits(present & ~opened), rates, 0.0)
            opened &= ~bits_of(gaps < MARGIN * core * core) if level == 0 else -1
            while opened:
                nodes[row, count] = first + trailing_zeros(opened)
                opened &= opened - 1
                count += 1
            span = total(rates)
            while clock < span:
                chosen = _lane_at(rates, clock)
                leaf = (first + chosen) * size + int(fraction(key, 3 * draws + 1) * size)
                if held == _HELD_DRAWS:
                    signs, estimate = _thin_draws(pairs, window, move, members, held, k)
                    balance, far, held = balance + signs, far + estimate, 0
                if leaf < len(members):
                    _ask_for(window.beads[0], members[leaf])
                    leaves[held], leaf_rates[held] = leaf, lane(rates, chosen) / size
                    chances[held], held = fraction(key, 3 * draws + 2), held + 1
                draws += 1
                clock -= math.log(fraction(key, 3 * draws))
            clock -= span
    near = action_change(move, pairs, window, nodes[0, :count], members)
    signs, estimate = _thin_draws(pairs, window, move, members, held, k)
    gain = (balance + signs) * math.log((k - 1) / (k + 1)) - near
    return Weighing(gain, count, draws, near + (far + estimate))
