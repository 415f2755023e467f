"""Passes of one-atom moves over a path, in batches of atoms that are far apart.

Any thread may propose a batch's moves, and weigh them against the atoms outside the batch, which stay put.
The path's own thread then takes them in order, and adds the pairs within the batch. So the result is that
of one move after another, on any number of threads.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.pointers import address_of, by_reference
from rbqmc_cli.jit.simd.lanes import load, store
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.jit.team import Task, run_task
from rbqmc_cli.kernels.geometry import Box, wrap
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, replace_leaf
from rbqmc_cli.kernels.random_streams import child_key, fraction
from rbqmc_cli.paths.action.partners import PairTerms, weigh_partners
from rbqmc_cli.paths.moves.batch import (
    CLAIMED,
    COUNTS,
    GAIN,
    HIGH,
    LOW,
    NUMBER,
    SIZE,
    Batch,
    Turn,
    proposed_move,
    triple_at,
)
from rbqmc_cli.paths.moves.gaps import CLOSED_GAP
from rbqmc_cli.paths.window import (
    HEIGHTS,
    IS_OPEN,
    LINKS,
    MOVES,
    OPEN_ATOM,
    Pass,
    Window,
    count_vectors,
    open_window,
)

# Columns of a path's sums, after the local energy's. Each of the MOVES has one for the accepted and one for
# the attempted. Then come the near and the drawn partners.
FIRST_ACCEPTED, FIRST_ATTEMPTED = 1, 1 + len(MOVES)
NEAR_PARTNERS, DRAWN_PARTNERS, PATH_SUMS = range(1 + 2 * len(MOVES), 4 + 2 * len(MOVES))


class Paths(NamedTuple):
    """The key of the random streams, and `beads` [atoms, 3, slices] in A, not wrapped into the box."""

    key: Any
    beads: Array


class Schedule(NamedTuple):
    """What the walk sets before each call. A row of `passes` has the numbers of a Pass, then one for its key.

    A row with no links ends the list. `sizes` has the entries that `window` names.
    """

    passes: Array
    sizes: Array


@inline
def _copy_leaf(batch: Batch, tree: BoxTree, slot: int, place: int) -> None:
    for axis in range(3):
        batch.tree.centres[axis, slot], batch.tree.halves[axis, slot] = (
            tree.centres[axis, place],
            tree.halves[axis, place],
        )


@inline
def take_proposal(turn: Turn, path: Array, slot: int) -> None:
    window, batch, plan = turn
    place, record, beads = np.int64(batch.places[slot]), batch.records[slot], batch.beads[slot]
    for axis in range(3):
        row = path[window.labels[place], axis]
        for vector in range(count_vectors(plan)):
            store(load(beads, vector, axis, 0), window.beads, vector, place, axis, 0)
            for lane in range(min(LANES, plan.links + 1 - LINKS * vector)):
                bead = np.uint64(plan.first + plan.direction * (LINKS * vector + lane))
                row[bead] = beads[vector, axis, lane]
    replace_leaf(window.tree, place, triple_at(record, LOW), triple_at(record, HIGH))


@inline
def _decide(pairs: PairTerms, turn: Turn, path: Array, slot: int, sums: Array) -> None:
    window, batch, plan = turn
    place, record, size = np.int64(batch.places[slot]), batch.records[slot], batch.counters[SIZE]
    if window.frozen[window.labels[place]]:
        return
    key, gain = child_key(plan.key, batch.counters[NUMBER], slot), record[GAIN]
    if size > 1 and gain > -np.inf:
        move, batch.places[slot] = proposed_move(batch, plan, slot, place), -1
        gain += weigh_partners(
            pairs, window, move, batch.tree, batch.places[:size], 0.0, child_key(key, 0, 2)
        ).gain
        batch.places[slot] = place
    is_accepted = math.log(fraction(key, 0)) < gain
    if is_accepted:
        take_proposal(turn, path, slot)
        _copy_leaf(batch, window.tree, slot, place)
    sums[FIRST_ACCEPTED + plan.move] += is_accepted
    sums[FIRST_ATTEMPTED + plan.move] += 1
    sums[NEAR_PARTNERS] += record[COUNTS]
    sums[DRAWN_PARTNERS] += record[COUNTS + 1]
    sums[FIRST_ACCEPTED + HEIGHTS] += record[COUNTS + 2]
    sums[FIRST_ATTEMPTED + HEIGHTS] += record[COUNTS + 3]


@inline
def recentre(path: Array, box: Box) -> None:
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


@inline
def scheduled_pass(schedule: Schedule, index: int, key: np.uint64, step: int) -> Pass:
    row = schedule.passes[index]
    return Pass(row[0], row[1], row[2], row[3], row[4], row[5], child_key(key, step, row[6]))


@inline
def run_pass(visit: Visit[Any], pairs: PairTerms, turn: Turn, path: Array, task: Task) -> None:
    """With the window open, and each place among the batch's `others`. `task` is `propose_moves`."""
    window, batch, plan = turn
    address = address_of(by_reference(Visit(turn, visit.step, visit.variance, visit.sums, visit.thread)))
    # Batches that are not quite full keep their atoms from lying a power of two apart in the caches.
    batches = plan.repeats or math.ceil(len(path) / max(len(batch.places) - 0.43, 1))
    for number in range(batches):
        size = 1 if plan.repeats else (len(path) - number + batches - 1) // batches
        for slot in range(size):
            place = window.visits[OPEN_ATOM if plan.repeats else number + slot * batches]
            batch.places[slot], batch.others[place] = place, -1
            _copy_leaf(batch, window.tree, slot, place)
        batch.counters[CLAIMED], batch.counters[SIZE], batch.counters[NUMBER] = 0, size, number
        run_task(task, visit.thread, address)
        for slot in range(size):
            _decide(pairs, turn, path, slot, visit.sums)
            batch.others[batch.places[slot]] = batch.places[slot]


@stage
def run_passes(
    visit: Visit[Paths], schedule: Schedule, pairs: PairTerms, window: Window, batch: Batch, task: Task
) -> None:
    """The visit's variance is that of a free link."""
    path = visit.walker.beads
    recentre(path, pairs.box)
    for place in range(len(path)):
        batch.others[place] = place
    for index in range(len(schedule.passes)):
        plan = scheduled_pass(schedule, index, visit.walker.key, visit.step)
        if plan.links == 0:
            return
        if schedule.sizes[IS_OPEN]:
            _pass_on_the_opening(path, visit.variance, fraction(plan.key, 0))
        open_window(window, path, plan)
        run_pass(visit, pairs, Turn(window, batch, plan), path, task)
