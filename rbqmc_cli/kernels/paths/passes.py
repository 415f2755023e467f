"""Passes of one-atom moves over a path, in batches of atoms that are far apart.

Any thread may propose a batch's moves, and weigh them against the atoms outside the batch, which stay put.
The path's own thread then takes them in order, and adds the pairs within the batch. So the result is that
of one move after another, on any number of threads.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.pointers import address_of, by_reference, fetch_and_add
from rbqmc_cli.jit.simd.lanes import load, smallest, store, total
from rbqmc_cli.jit.simd.vectors import LANES, maximum, minimum, square_root
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.jit.team import Task, run_task
from rbqmc_cli.kernels.geometry import OPEN_BOX, Box, dot, load_points, separation, wrap
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, empty_tree, replace_leaf
from rbqmc_cli.kernels.one_body.profiles import is_present
from rbqmc_cli.kernels.paths.heights import regrow_heights
from rbqmc_cli.kernels.paths.partners import Motion, Move, PairTerms, weigh_core, weigh_partners
from rbqmc_cli.kernels.paths.proposals import (
    HEIGHT,
    Gaps,
    OwnTerms,
    choose_gap,
    own_action,
    regrow,
    sheet_height,
)
from rbqmc_cli.kernels.paths.window import (
    BEAD,
    BRIDGE,
    IS_END,
    LINKS,
    OPEN_ATOM,
    SHIFT,
    Pass,
    Window,
    count_vectors,
    open_window,
)
from rbqmc_cli.kernels.random_streams import Normals, child_key, fill_normals, fraction

# Columns of a path's sums, after the local energy's. The three moves, and the steps of the heights, each
# have one for the accepted and one for the attempted. Then come the near and the drawn partners.
HEIGHTS = 3
FIRST_ACCEPTED, FIRST_ATTEMPTED, NEAR_PARTNERS, DRAWN_PARTNERS, PATH_SUMS = 1, 5, 9, 10, 11
# The columns of a proposal's record: its Motion, its own box, the logarithm of its chance, and four counts.
_CENTRE, _HALF, _DISTANCES, _LOW, _HIGH, GAIN, _COUNTS, _RECORD = 0, 3, 6, 9, 12, 15, 16, 24
_CLAIMED, _SIZE, _NUMBER = range(3)
CLOSED_GAP = 1e-3  # in free links; a joint that is closed is off by rounding alone


class Paths(NamedTuple):
    """The key of the random streams, and `beads` [atoms, 3, slices] in A, not wrapped into the box."""

    key: Any
    beads: Array


class Schedule(NamedTuple):
    """What the walk sets before each call. A row of `passes` has the numbers of a Pass, then one for its key.

    A row with no links ends the list. `sizes` has the width of a shift in A, the links in a step of the
    heights, and 1 for an open path.
    """

    passes: Array
    sizes: Array


class Batch(NamedTuple):
    """The scratch space of the atoms that move together, at most 16."""

    places: Array
    others: Array  # [places]: each place's own number, or -1 while it is in the batch
    tree: BoxTree  # of the batch's atoms
    beads: Array  # [size, vectors, 3, 16]: the proposals
    records: Array  # [size, _RECORD]
    counters: Array


class Turn(NamedTuple):
    """What a thread needs in order to propose moves of another's path."""

    window: Window
    batch: Batch
    plan: Pass


def room_for_batch(size: int, window: Window, dtype: DTypeLike) -> Batch:
    vectors, atoms = window.beads.shape[:2]
    return Batch(
        scratch(np.int32, size),
        scratch(np.int32, atoms),
        empty_tree(size, 1, dtype),
        scratch(dtype, size, vectors, 3, LANES),
        scratch(np.float64, size, _RECORD),
        scratch(np.int64, 8),
    )


@inline
def _triple(record: Array, first: int) -> tuple[float, float, float]:
    return record[first], record[first + 1], record[first + 2]


@inline
def _move(batch: Batch, plan: Pass, slot: int, place: int) -> Move:
    record = batch.records[slot]
    beads, ends, time = _triple(record, _DISTANCES)
    motion = Motion(_triple(record, _CENTRE), _triple(record, _HALF), beads, ends, time)
    return Move(place, batch.beads[slot, : count_vectors(plan)], motion)


@inline
def _keep(window: Window, plan: Pass, place: int, line: Array, beads: Array, record: Array) -> None:
    """Stores a proposed line as vectors, with its box and its motion."""
    for axis in range(3):
        for bead in range(plan.links + 1, LINKS * count_vectors(plan) + 1):
            line[axis, bead] = line[axis, plan.links]
        low = high = load(line, axis, 0)
        for vector in range(count_vectors(plan)):
            new = load(line, axis, LINKS * vector)
            low, high = minimum(low, new), maximum(high, new)
            store(new, beads, vector, axis, 0)
        record[_LOW + axis], record[_HIGH + axis] = smallest(low), -smallest(0.0 - high)
        for vector in range(count_vectors(plan)):
            old = load(window.beads, vector, place, axis, 0)
            low, high = minimum(low, old), maximum(high, old)
        lowest, highest = smallest(low), -smallest(0.0 - high)
        record[_CENTRE + axis], record[_HALF + axis] = 0.5 * (highest + lowest), 0.5 * (highest - lowest)
    record[_DISTANCES], record[_DISTANCES + 1], record[_DISTANCES + 2] = 0, 0, plan.links
    for vector in range(count_vectors(plan)):
        step = separation(
            OPEN_BOX, load_points(beads[vector], 0), load_points(window.beads[vector, place], 0)
        )
        distance = square_root(dot(step, step))
        record[_DISTANCES] += total(distance * load(window.weights, vector, BEAD, 0))
        record[_DISTANCES + 1] += total(distance * load(window.weights, vector, IS_END, 0))


@stage
def propose_moves(
    visit: Visit[Turn],
    pairs: PairTerms,
    own: OwnTerms,
    gaps: Gaps,
    sizes: Array,
    lines: Array,
    normals: Normals,
) -> None:
    """Fills the batch's proposals and records. `lines` [2, 4, beads] and `normals` are scratch space."""
    window, batch, plan = visit.walker
    has_heights, links = is_present(own.well.action), plan.links
    old, line = lines[0], lines[1]
    while True:
        slot = fetch_and_add(batch.counters, _CLAIMED, 1)
        if slot >= batch.counters[_SIZE]:
            return
        place, record = np.int64(batch.places[slot]), batch.records[slot]
        key = child_key(plan.key, batch.counters[_NUMBER], slot)
        for vector in range(count_vectors(plan)):
            for axis in range(3):
                store(load(window.beads, vector, place, axis, 0), old, axis, LINKS * vector)
                store(load(window.beads, vector, place, axis, 0), line, axis, LINKS * vector)
        for bead in range(links + 1 if has_heights else 0):
            old[HEIGHT, bead] = line[HEIGHT, bead] = line[2, bead] - sheet_height(own.tables, line, bead)[0]

        gap, heights = 0.0, (0, 0)
        fill_normals(normals, (own.dimensions + has_heights) * (1 if plan.move == SHIFT else links), key, 0)
        if plan.joint < links and plan.move != SHIFT and window.labels[place] == OPEN_ATOM:
            gap = choose_gap(gaps, line, plan, own.variance, fraction(key, 1))
        for axis in range(own.dimensions - has_heights):
            if plan.move == SHIFT:
                for bead in range(links + 1):
                    line[axis, bead] += sizes[0] * normals.values[axis]
            else:
                regrow(
                    line[axis], plan, normals.values[axis * links :], own.variance, gap * (axis < gaps.axes)
                )
        if has_heights:
            if plan.move != SHIFT:
                kicks = normals.values[2 * links :]
                heights = regrow_heights(
                    own.well, line[HEIGHT], plan, int(sizes[1]), kicks, child_key(key, 0, 0)
                )
            for bead in range(0 if plan.move == SHIFT else 1, links + (plan.move != BRIDGE)):
                line[2, bead] = line[HEIGHT, bead] + sheet_height(own.tables, line, bead)[0]

        _keep(window, plan, place, line, batch.beads[slot], record)
        move, gain, near, drawn = _move(batch, plan, slot, place), -np.inf, 0, 0
        change, inner = weigh_core(pairs, window, move, batch.others)
        if change < 0 or fraction(key, 2) < math.exp(-change):
            gain, near, drawn = weigh_partners(
                pairs, window, move, window.tree, batch.others, pairs.core, child_key(key, 0, 1)
            )
            for index in range(2):
                gain += (1 - 2 * index) * own_action(own, lines[index], plan, window.weights)
        record[GAIN], record[_COUNTS], record[_COUNTS + 1] = gain, inner + near, drawn
        record[_COUNTS + 2], record[_COUNTS + 3] = heights


@inline
def _copy_leaf(batch: Batch, tree: BoxTree, slot: int, place: int) -> None:
    for axis in range(3):
        batch.tree.centres[axis, slot], batch.tree.halves[axis, slot] = (
            tree.centres[axis, place],
            tree.halves[axis, place],
        )


@inline
def _decide(pairs: PairTerms, turn: Turn, path: Array, slot: int, sums: Array) -> None:
    window, batch, plan = turn
    place, record, size = np.int64(batch.places[slot]), batch.records[slot], batch.counters[_SIZE]
    key, gain, move = (
        child_key(plan.key, batch.counters[_NUMBER], slot),
        record[GAIN],
        _move(batch, plan, slot, place),
    )
    if size > 1 and gain > -np.inf:
        batch.places[slot] = -1
        gain += weigh_partners(
            pairs, window, move, batch.tree, batch.places[:size], 0.0, child_key(key, 0, 2)
        )[0]
        batch.places[slot] = place
    is_accepted = math.log(fraction(key, 0)) < gain
    if is_accepted:
        for axis in range(3):
            row = path[window.labels[place], axis]
            for vector in range(len(move.beads)):
                store(load(move.beads, vector, axis, 0), window.beads, vector, place, axis, 0)
                for lane in range(min(LANES, plan.links + 1 - LINKS * vector)):
                    row[np.uint64(plan.first + plan.direction * (LINKS * vector + lane))] = move.beads[
                        vector, axis, lane
                    ]
        replace_leaf(window.tree, place, _triple(record, _LOW), _triple(record, _HIGH))
        _copy_leaf(batch, window.tree, slot, place)
    sums[FIRST_ACCEPTED + plan.move] += is_accepted
    sums[FIRST_ATTEMPTED + plan.move] += 1
    sums[NEAR_PARTNERS] += record[_COUNTS]
    sums[DRAWN_PARTNERS] += record[_COUNTS + 1]
    sums[FIRST_ACCEPTED + HEIGHTS] += record[_COUNTS + 2]
    sums[FIRST_ATTEMPTED + HEIGHTS] += record[_COUNTS + 3]


@inline
def _recentre(path: Array, box: Box) -> None:
    """Takes each atom's image whose middle bead is in the box."""
    for atom in range(len(path) if box.periodic else 0):
        for axis in range(3):
            middle = path[atom, axis, path.shape[2] // 2]
            if 2 * abs(middle) > box.edges[axis] > 0:
                for bead in range(path.shape[2]):
                    path[atom, axis, bead] += wrap(box, axis, middle) - middle


@inline
def _pass_on_the_opening(path: Array, variance: float, chance: float) -> None:
    """While the open atom's joint is closed, any atom may take its place."""
    left, other, square = path.shape[2] // 2 - 1, int(chance * len(path)), 0.0
    for axis in range(3):
        square += (path[OPEN_ATOM, axis, left + 1] - path[OPEN_ATOM, axis, left]) ** 2
    for axis in range(3 if square < CLOSED_GAP**2 * variance else 0):
        for bead in range(path.shape[2]):
            path[OPEN_ATOM, axis, bead], path[other, axis, bead] = (
                path[other, axis, bead],
                path[OPEN_ATOM, axis, bead],
            )


@stage
def run_passes(
    visit: Visit[Paths], schedule: Schedule, pairs: PairTerms, window: Window, batch: Batch, task: Task
) -> None:
    """`task` is `propose_moves`, and the visit's variance that of a free link."""
    path, passes = visit.walker.beads, schedule.passes
    _recentre(path, pairs.box)
    for place in range(len(path)):
        batch.others[place] = place
    for index in range(len(passes)):
        row = passes[index]
        plan = Pass(
            row[0], row[1], row[2], row[3], row[4], row[5], child_key(visit.walker.key, visit.step, row[6])
        )
        if plan.links == 0:
            return
        if schedule.sizes[2]:
            _pass_on_the_opening(path, visit.variance, fraction(plan.key, 0))
        open_window(window, path, plan)
        turn = Turn(window, batch, plan)
        address = address_of(by_reference(Visit(turn, visit.step, visit.variance, visit.sums, visit.thread)))
        # Batches that are not quite full keep their atoms from lying a power of two apart in the caches.
        batches = plan.repeats or math.ceil(len(path) / max(len(batch.places) - 0.43, 1))
        for number in range(batches):
            size = 1 if plan.repeats else (len(path) - number + batches - 1) // batches
            for slot in range(size):
                place = window.visits[OPEN_ATOM if plan.repeats else number + slot * batches]
                batch.places[slot], batch.others[place] = place, -1
                _copy_leaf(batch, window.tree, slot, place)
            batch.counters[_CLAIMED], batch.counters[_SIZE], batch.counters[_NUMBER] = 0, size, number
            run_task(task, visit.thread, address)
            for slot in range(size):
                _decide(pairs, turn, path, slot, visit.sums)
                batch.others[batch.places[slot]] = batch.places[slot]
