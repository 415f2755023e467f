"""A pass of one move over the atoms, in batches of atoms that are far apart.

Any thread may propose a batch's moves, and weigh them against the atoms outside the batch, which stay put.
The path's own thread then takes them in order, and adds the pairs within the batch. So the result is that
of one move after another, on any number of threads.
"""

import math
from typing import Any

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.pointers import address_of, by_reference
from rbqmc_cli.jit.stages import Visit
from rbqmc_cli.jit.team import Task, run_task
from rbqmc_cli.kernels.geometry import Box, wrap
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree
from rbqmc_cli.paths.action.total import Interactions, weigh_within_batch
from rbqmc_cli.paths.moves.catalogue import NAMES
from rbqmc_cli.paths.moves.move import passes_metropolis
from rbqmc_cli.paths.sweeps.batch import (
    CLAIMED,
    NUMBER,
    SIZE,
    Batch,
    Turn,
    attempt_key,
    proposal_in,
    take_proposal,
)
from rbqmc_cli.paths.tally import DRAWN_PARTNERS, NEAR_PARTNERS, accepted_column, attempted_column
from rbqmc_cli.paths.window import OPEN_ATOM

_HEIGHT = NAMES.index("height")
# A batch takes every n-th atom. Were all its 16 slots filled, n would often be a power of two, and the atoms
# would compete for the same sets of the cache. So on average this much of a slot stays empty.
_EMPTY_SLOTS = 0.43


@inline
def prepare_path(path: Array, box: Box, batch: Batch) -> None:
    """Empties the batch, and takes each atom's image whose middle bead is in the box."""
    for place in range(len(path)):
        batch.others[place] = place
    if not box.periodic:
        return
    for atom in range(len(path)):
        for axis in range(3):
            middle = path[atom, axis, path.shape[2] // 2]
            if 2 * abs(middle) > box.edges[axis] > 0:
                for bead in range(path.shape[2]):
                    path[atom, axis, bead] += wrap(box, axis, middle) - middle


@inline
def _copy_leaf(source: BoxTree, place: int, target: BoxTree, slot: int) -> None:
    for axis in range(3):
        target.centres[axis, slot] = source.centres[axis, place]
        target.halves[axis, slot] = source.halves[axis, place]


@inline
def _decide(interactions: Interactions, turn: Turn, path: Array, slot: int, sums: Array) -> None:
    """Accepts or rejects a slot's proposal, and counts it."""
    window, batch, plan = turn
    place = np.int64(batch.places[slot])
    if window.frozen[window.labels[place]]:
        return
    record = batch.records[slot]
    size = batch.counters[SIZE]
    key = attempt_key(batch, plan, slot)
    gain = record.gain
    if size > 1 and gain > -np.inf:
        proposal = proposal_in(batch, plan, slot)
        batch.places[slot] = -1  # so that the atom is no partner of its own
        gain += weigh_within_batch(interactions, window, proposal, batch.tree, batch.places[:size], key)
        batch.places[slot] = place
    if passes_metropolis(gain, key):
        take_proposal(turn, path, slot)
        _copy_leaf(window.tree, place, batch.tree, slot)
        sums[accepted_column(plan.move)] += 1
    sums[attempted_column(plan.move)] += 1
    sums[NEAR_PARTNERS] += record.summed
    sums[DRAWN_PARTNERS] += record.drawn
    sums[accepted_column(_HEIGHT)] += record.height_counts[0]
    sums[attempted_column(_HEIGHT)] += record.height_counts[1]


@inline
def run_pass(visit: Visit[Any], interactions: Interactions, turn: Turn, path: Array, task: Task) -> None:
    """For a path that is prepared, and whose window is open. `task` is the stage `propose_moves`."""
    window, batch, plan = turn
    atoms = len(path)
    address = address_of(by_reference(Visit(turn, visit.step, visit.variance, visit.sums, visit.thread)))
    batches = plan.repeats or math.ceil(atoms / max(len(batch.places) - _EMPTY_SLOTS, 1))
    for number in range(batches):
        # The batch has the open atom alone, or else the atoms number, number + batches, and so on.
        size = 1 if plan.repeats else (atoms - number + batches - 1) // batches
        for slot in range(size):
            place = window.visits[OPEN_ATOM if plan.repeats else number + slot * batches]
            batch.places[slot] = place
            batch.others[place] = -1
            _copy_leaf(window.tree, place, batch.tree, slot)
        batch.counters[CLAIMED] = 0
        batch.counters[SIZE] = size
        batch.counters[NUMBER] = number
        run_task(task, visit.thread, address)
        for slot in range(size):
            _decide(interactions, turn, path, slot, visit.sums)
            batch.others[batch.places[slot]] = batch.places[slot]
