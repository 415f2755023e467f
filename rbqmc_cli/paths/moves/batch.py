"""The moves of a batch of atoms that are far apart: proposed, and weighed against all other atoms."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.pointers import fetch_and_add
from rbqmc_cli.jit.simd.lanes import load, smallest, store, total
from rbqmc_cli.jit.simd.vectors import LANES, maximum, minimum, square_root
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import OPEN_BOX, dot, load_points, separation
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, empty_tree
from rbqmc_cli.kernels.one_body.profiles import is_present
from rbqmc_cli.kernels.random_streams import Normals, child_key, fill_normals, fraction
from rbqmc_cli.paths.action.partners import Motion, Move, PairTerms, weigh_core, weigh_partners
from rbqmc_cli.paths.moves.gaps import Gaps, move_half
from rbqmc_cli.paths.moves.heights import regrow_heights
from rbqmc_cli.paths.moves.proposals import (
    HEIGHT,
    OwnTerms,
    choose_gap,
    own_action,
    regrow,
    sheet_height,
)
from rbqmc_cli.paths.window import (
    BEAD,
    BRIDGE,
    END,
    HEIGHT_LINKS,
    IS_END,
    LINKS,
    OPEN_ATOM,
    SHIFT,
    SHIFT_WIDTH,
    Pass,
    Window,
    count_vectors,
)

# The columns of a proposal's record: its Motion, its own box, the logarithm of its chance, and four counts.
_CENTRE, _HALF, _DISTANCES, LOW, HIGH, GAIN, COUNTS, _RECORD = 0, 3, 6, 9, 12, 15, 16, 24
CLAIMED, SIZE, NUMBER = range(3)
_RIGID_SHARE = 0.5  # of the moves of half an open path; the others regrow it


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
def triple_at(record: Array, first: int) -> tuple[float, float, float]:
    return record[first], record[first + 1], record[first + 2]


@inline
def proposed_move(batch: Batch, plan: Pass, slot: int, place: int) -> Move:
    record = batch.records[slot]
    beads, ends, time = triple_at(record, _DISTANCES)
    motion = Motion(triple_at(record, _CENTRE), triple_at(record, _HALF), beads, ends, time)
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
        record[LOW + axis], record[HIGH + axis] = smallest(low), -smallest(0.0 - high)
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


@inline
def load_lines(own: OwnTerms, window: Window, plan: Pass, place: int, lines: Array) -> None:
    """Copies an atom's beads to both `lines` [2, 4, beads]: the old one, and the one to be changed."""
    old, line = lines[0], lines[1]
    for vector in range(count_vectors(plan)):
        for axis in range(3):
            store(load(window.beads, vector, place, axis, 0), old, axis, LINKS * vector)
            store(load(window.beads, vector, place, axis, 0), line, axis, LINKS * vector)
    for bead in range(plan.links + 1 if is_present(own.well.action) else 0):
        old[HEIGHT, bead] = line[HEIGHT, bead] = line[2, bead] - sheet_height(own.tables, line, bead)[0]


@inline
def follow_heights(own: OwnTerms, line: Array, first: int, stop: int) -> None:
    """Sets the z of some beads from their heights."""
    for bead in range(first, stop):
        line[2, bead] = line[HEIGHT, bead] + sheet_height(own.tables, line, bead)[0]


@inline
def weigh_line(pairs: PairTerms, own: OwnTerms, turn: Turn, slot: int, lines: Array, key: np.uint64) -> None:
    """Makes the changed line the slot's proposal. Its gain is -inf if the cores' own test rejects it."""
    window, batch, plan = turn
    place, record = np.int64(batch.places[slot]), batch.records[slot]
    _keep(window, plan, place, lines[1], batch.beads[slot], record)
    move, gain, near, drawn = proposed_move(batch, plan, slot, place), -np.inf, 0, 0
    change, inner = weigh_core(pairs, window, move, batch.others)
    if change < 0 or fraction(key, 2) < math.exp(-change):
        gain, near, drawn, _ = weigh_partners(
            pairs, window, move, window.tree, batch.others, pairs.core, child_key(key, 0, 1)
        )
        for index in range(2):
            gain += (1 - 2 * index) * own_action(
                own, lines[index], plan, window.weights, window.labels[place]
            )
    record[GAIN], record[COUNTS], record[COUNTS + 1] = gain, inner + near, drawn


@stage
def propose_moves(
    visit: Visit[Turn],
    pairs: PairTerms,
    own: OwnTerms,
    gaps_along: Gaps,
    gaps_across: Gaps,
    sizes: Array,
    lines: Array,
    normals: Normals,
) -> None:
    """Fills the batch's proposals and records. `lines` [2, 4, beads] and `normals` are scratch space."""
    window, batch, plan = visit.walker
    has_heights, links = is_present(own.well.action), plan.links
    line = lines[1]
    while True:
        slot = fetch_and_add(batch.counters, CLAIMED, 1)
        if slot >= batch.counters[SIZE]:
            return
        place, record = np.int64(batch.places[slot]), batch.records[slot]
        key = child_key(plan.key, batch.counters[NUMBER], slot)
        if window.frozen[window.labels[place]]:
            continue
        load_lines(own, window, plan, place, lines)
        heights = 0, 0
        fill_normals(normals, (own.dimensions + has_heights) * (1 if plan.move == SHIFT else links), key, 0)
        is_open = plan.joint < links and plan.move != SHIFT and window.labels[place] == OPEN_ATOM
        is_rigid = is_open and plan.move == END and plan.joint == 0 and fraction(key, 4) < _RIGID_SHARE
        along = across = 0  # the levels of a closed joint
        gain = 0.0
        if is_rigid:
            axis = int(fraction(key, 3) * (own.dimensions - has_heights))
            gaps = gaps_along if gaps_along.variances[-1, axis] > 0 else gaps_across
            is_periodic = own.box.edges[axis] > 0
            gain = move_half(
                gaps, line, links, axis, is_periodic, own.variance, normals.values[0], child_key(key, 0, 3)
            )
            if gain == -np.inf:
                record[GAIN] = gain
                continue
        elif is_open:
            along = choose_gap(gaps_along, line, plan, own.variance, fraction(key, 1))
            across = choose_gap(gaps_across, line, plan, own.variance, fraction(key, 3))
        for axis in range(own.dimensions - has_heights):
            if plan.move == SHIFT:
                for bead in range(links + 1):
                    line[axis, bead] += sizes[SHIFT_WIDTH] * normals.values[axis]
            elif not is_rigid:
                gap = gaps_along.variances[along, axis] + gaps_across.variances[across, axis]
                regrow(line[axis], plan, normals.values[axis * links :], own.variance, gap)
        if has_heights:
            if plan.move != SHIFT and not is_rigid:
                kicks = normals.values[2 * links :]
                length, height_key = int(sizes[HEIGHT_LINKS]), child_key(key, 0, 0)
                heights = regrow_heights(
                    own.well, line[HEIGHT], plan, length, kicks, gaps_across, is_open, height_key
                )
            follow_heights(own, line, 0 if plan.move == SHIFT else 1, links + (plan.move != BRIDGE))
        weigh_line(pairs, own, visit.walker, slot, lines, key)
        record[GAIN] += gain
        record[COUNTS + 2], record[COUNTS + 3] = heights
