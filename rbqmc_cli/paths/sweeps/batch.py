"""A batch of atoms that are far apart, and their proposals: kept, weighed by the action, and taken."""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.simd.lanes import load, smallest, store, total
from rbqmc_cli.jit.simd.vectors import LANES, Vector, maximum, minimum, square_root
from rbqmc_cli.kernels.geometry import OPEN_BOX, Triple, dot, load_points, separation
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, empty_tree, replace_leaf
from rbqmc_cli.kernels.random_streams import child_key
from rbqmc_cli.paths.action.proposal import Motion, Proposal
from rbqmc_cli.paths.action.segments import NEW
from rbqmc_cli.paths.action.total import Action, weigh_proposal
from rbqmc_cli.paths.window import BEAD, IS_END, LINKS, Pass, Window, count_vectors, slice_of

# What is known of one proposal. It fills three cache lines, so that no two threads write to the same one.
_RECORD = np.dtype(
    [
        ("centre", np.float64, 3),  # these four are its Motion
        ("half", np.float64, 3),
        ("bead_distance", np.float64),
        ("end_distance", np.float64),
        ("low", np.float64, 3),  # the corners of the box of its new beads
        ("high", np.float64, 3),
        ("gain", np.float64),  # the logarithm of its chance, but for the other atoms of the batch
        ("summed", np.int64),  # partners
        ("drawn", np.int64),
        ("height_counts", np.int64, 2),  # the accepted and the attempted steps of the height move
        ("padding", np.int64, 5),
    ]
)
# A batch's counters: the slots that threads have claimed, the slots in use, and its number within the pass.
CLAIMED, SIZE, NUMBER = range(3)
_COUNTERS = 8  # a whole cache line


class Batch(NamedTuple):
    """The scratch space of the atoms that move together, at most 16. Each has a slot."""

    places: Array  # [slots]: each atom's in the window
    others: Array  # [places]: each place's own number, or -1 while it is in the batch
    tree: BoxTree  # of the batch's atoms
    beads: Array  # [slots, vectors, 3, 16]: the proposed ones
    records: Array  # [slots]
    counters: Array


class Turn(NamedTuple):
    """A batch's turn in a pass: all that a thread needs in order to propose moves of another's path."""

    window: Window
    batch: Batch
    plan: Pass


def room_for_batch(slots: int, window: Window, dtype: DTypeLike) -> Batch:
    vectors, atoms = window.beads.shape[:2]
    return Batch(
        places=scratch(np.int32, slots),
        others=scratch(np.int32, atoms),
        tree=empty_tree(slots, 1, dtype),
        beads=scratch(dtype, slots, vectors, 3, LANES),
        records=scratch(_RECORD, slots),
        counters=scratch(np.int64, _COUNTERS),
    )


@inline
def _triple(values: Array) -> Triple:
    return values[0], values[1], values[2]


@inline
def _largest(values: Vector) -> float:
    return -smallest(0.0 - values)


@inline
def attempt_key(batch: Batch, plan: Pass, slot: int) -> np.uint64:
    return child_key(plan.key, batch.counters[NUMBER], slot)


@inline
def proposal_in(batch: Batch, plan: Pass, slot: int) -> Proposal:
    record = batch.records[slot]
    centre = _triple(record.centre)
    half = _triple(record.half)
    motion = Motion(centre, half, record.bead_distance, record.end_distance, float(plan.links))
    return Proposal(np.int64(batch.places[slot]), batch.beads[slot, : count_vectors(plan)], motion)


@inline
def keep_segment(turn: Turn, slot: int, segment: Array) -> None:
    """Stores a proposed segment in a slot as vectors, with its box and its motion."""
    window, batch, plan = turn
    place = np.int64(batch.places[slot])
    record = batch.records[slot]
    beads = batch.beads[slot]
    vectors = count_vectors(plan)
    for axis in range(3):
        for bead in range(plan.links + 1, LINKS * vectors + 1):
            segment[axis, bead] = segment[axis, plan.links]
        low = high = load(segment, axis, 0)
        for vector in range(vectors):
            new = load(segment, axis, LINKS * vector)
            low = minimum(low, new)
            high = maximum(high, new)
            store(new, beads, vector, axis, 0)
        record.low[axis] = smallest(low)
        record.high[axis] = _largest(high)

        for vector in range(vectors):
            old = load(window.beads, vector, place, axis, 0)
            low = minimum(low, old)
            high = maximum(high, old)
        lowest = smallest(low)
        highest = _largest(high)
        record.centre[axis] = 0.5 * (highest + lowest)
        record.half[axis] = 0.5 * (highest - lowest)

    bead_distance = 0.0
    end_distance = 0.0
    for vector in range(vectors):
        new_points = load_points(beads[vector], 0)
        old_points = load_points(window.beads[vector, place], 0)
        step = separation(OPEN_BOX, new_points, old_points)
        distance = square_root(dot(step, step))
        bead_distance += total(distance * load(window.weights, vector, BEAD, 0))
        end_distance += total(distance * load(window.weights, vector, IS_END, 0))
    record.bead_distance = bead_distance
    record.end_distance = end_distance


@inline
def weigh_segment(action: Action, turn: Turn, slot: int, segments: Array, key: np.uint64) -> None:
    """Makes the NEW segment the slot's proposal, and records the action's verdict on it."""
    window, batch, plan = turn
    keep_segment(turn, slot, segments[NEW])
    proposal = proposal_in(batch, plan, slot)
    verdict = weigh_proposal(action, window, plan, proposal, segments, batch.others, key)
    record = batch.records[slot]
    record.gain = verdict.gain
    record.summed = verdict.summed
    record.drawn = verdict.drawn


@inline
def take_proposal(turn: Turn, path: Array, slot: int) -> None:
    """Writes the slot's beads to the window, and to `path` [atoms, 3, slices]."""
    window, batch, plan = turn
    place = np.int64(batch.places[slot])
    record = batch.records[slot]
    beads = batch.beads[slot]
    for axis in range(3):
        row = path[window.labels[place], axis]
        for vector in range(count_vectors(plan)):
            store(load(beads, vector, axis, 0), window.beads, vector, place, axis, 0)
            for lane in range(min(LANES, plan.links + 1 - LINKS * vector)):
                row[slice_of(plan, LINKS * vector + lane)] = beads[vector, axis, lane]
    replace_leaf(window.tree, place, _triple(record.low), _triple(record.high))
