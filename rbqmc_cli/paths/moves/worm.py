"""The worm's moves on one side of the seam. Each regrows the end of one row there.

    open    an end that was joined becomes loose
    end     the loose end goes anywhere
    close   the loose end lands on the loose one across the seam, the target
    swap    another row's end lands on the target, and the end that it has left is the new target

A state with a worm has the weight c/N times that of its links. So the worms with a separation s outnumber the
closed states by c n(s) ds, where n is the one-body density matrix with n(0) = 1.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.kernels.geometry import Triple, point, wrap
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, find_leaves
from rbqmc_cli.kernels.one_body.profiles import is_present
from rbqmc_cli.kernels.random_streams import Normals, child_key, fill_normals, fraction, room_for_normals
from rbqmc_cli.paths.action.partners import PairTerms
from rbqmc_cli.paths.moves.batch import GAIN, Turn, follow_heights, load_lines, weigh_line
from rbqmc_cli.paths.moves.heights import log_gaussian, steer_heights
from rbqmc_cli.paths.moves.passes import FIRST_ACCEPTED, FIRST_ATTEMPTED, PATH_SUMS, take_proposal
from rbqmc_cli.paths.moves.proposals import HEIGHT, OwnTerms, regrow, sheet_height
from rbqmc_cli.paths.rings import CLOSED, Rings
from rbqmc_cli.paths.window import (
    BRIDGE,
    CLOSE,
    END,
    END_LINKS,
    HEIGHT_LINKS,
    OPEN,
    SWAP,
    WORM_WEIGHT,
    Pass,
)

# After the sums of any path: the summed weights of the rows that swaps chose from.
SWAP_CHOICES = PATH_SUMS
_CLOSING, _REGROWING = 0.15, 0.25  # the shares of an open worm's attempts; the rest are swaps
_REACH = 14.0  # the longest squared step to a tied end, in its variances


class Worm(NamedTuple):
    """Scratch space."""

    across: Array  # [atoms]: the row that each one meets at the seam
    choices: Array  # [2, atoms]: the places that a swap, and its reverse, may choose
    chances: Array  # [2, atoms]: the running sums of their weights
    lines: Array  # [2, 4, beads]
    normals: Normals


def room_for_worm(atoms: int, beads: int, dtype: DTypeLike) -> Worm:
    choices = scratch(np.int32, 2, atoms), scratch(np.float64, 2, atoms)
    return Worm(scratch(np.int32, atoms), *choices, scratch(dtype, 2, 4, beads), room_for_normals(4 * beads))


@inline
def _free_axes(own: OwnTerms) -> int:
    """Those along which an end is regrown by free motion."""
    return own.dimensions - is_present(own.well.action)


@kernel
def _list_choices(
    worm: Worm, pairs: PairTerms, own: OwnTerms, turn: Turn, target: Triple, loose: int, row: int
) -> int:
    """Counts the rows that may swap to the target. Each weighs as free motion from its first bead does."""
    window, axes, variance = turn.window, _free_axes(own), own.variance * turn.plan.links
    tree = BoxTree(window.tree.centres, window.tree.halves, window.tree.levels, 1, pairs.nodes)
    found = find_leaves(
        tree, pairs.box, target, (0.0, 0.0, 0.0 if axes == 3 else 1e30), math.sqrt(_REACH * variance)
    )
    count, whole = 0, 0.0
    for index in range(found):
        place, square = np.uint64(pairs.nodes[0, index]), 0.0
        for axis in range(axes):
            square += wrap(pairs.box, axis, target[axis] - window.beads[0, place, axis, 0]) ** 2
        if square < _REACH * variance and window.labels[place] != loose:
            whole += math.exp(-0.5 * square / variance)
            worm.choices[row, count], worm.chances[row, count] = place, whole
            count += 1
    return count


@inline
def _tied_density(own: OwnTerms, line: Array, first: int, last: int) -> float:
    """ln of free motion's density from one bead to another, or -inf if no move would tie the two."""
    square, variance = 0.0, own.variance * (last - first)
    for axis in range(_free_axes(own)):
        step = np.float64(line[axis, last]) - line[axis, first]
        square += step * step if wrap(own.box, axis, step) == step else np.inf
    return log_gaussian(square, variance, _free_axes(own)) if square < _REACH * variance else -np.inf


@inline
def _propose(
    worm: Worm, own: OwnTerms, plan: Pass, sizes: Array, move: int, target: Triple, key: np.uint64
) -> bool:
    """Regrows the second line. Says whether it passes the test of all factors that need no partner."""
    line, last, axes = worm.lines[1], plan.links, _free_axes(own)
    links = last if move == SWAP else min(int(sizes[END_LINKS]), last)
    first, was_tied, is_tied = last - links, move in (OPEN, SWAP), move in (CLOSE, SWAP)
    before = _tied_density(own, line, first, last) if was_tied else 0.0
    for axis in range(axes if is_tied else 0):
        line[axis, last] = line[axis, first] + wrap(own.box, axis, target[axis] - line[axis, first])
    after = _tied_density(own, line, first, last) if is_tied else 0.0
    if min(before, after) == -np.inf:
        return False
    # A swap's two densities cancel against the chances of choosing its row.
    weight = math.log(sizes[WORM_WEIGHT] * _CLOSING)
    gain = weight - before if move == OPEN else after - weight if move == CLOSE else 0.0
    has_heights, bar = axes < own.dimensions, math.log(fraction(key, 1))
    if not (has_heights or bar < gain):
        return False
    fill_normals(worm.normals, own.dimensions * links, key, 0)
    part = Pass(BRIDGE if is_tied else END, 0, 1, links, links, 0, key)
    for axis in range(axes):
        regrow(line[axis, first:], part, worm.normals.values[axis * links :], own.variance, 0.0)
    if has_heights:
        end = target[2] - sheet_height(own.tables, line, last)[0] if is_tied else np.nan
        lengths, kicks = (links, math.ceil(sizes[HEIGHT_LINKS] / 2)), worm.normals.values[2 * links :]
        gain += steer_heights(own.well, line[HEIGHT], plan, lengths, kicks, end, was_tied)
        follow_heights(own, line, first + 1, last + 1)
    return bar < gain


@inline
def _bead(path: Array, atom: int, index: int) -> Triple:
    x, y, z = point(path[atom], index)
    return np.float64(x), np.float64(y), np.float64(z)


@kernel
def move_worm(
    worm: Worm, pairs: PairTerms, own: OwnTerms, turn: Turn, rings: Rings, sizes: Array, sums: Array
) -> None:
    """Makes the pass's `repeats` attempts, in an open window whose last bead is at the seam."""
    window, batch, plan = turn
    path, across, is_heads_side = rings.beads, worm.across, plan.direction > 0
    for atom in range(len(path)):
        across[atom if is_heads_side else rings.permutation[atom]] = (
            rings.permutation[atom] if is_heads_side else atom
        )
    loose, far_end, count = int(rings.head[0]), 0 if is_heads_side else path.shape[2] - 1, -1
    if loose != CLOSED and not is_heads_side:
        loose = int(rings.permutation[loose])

    for attempt in range(plan.repeats):
        key = child_key(plan.key, attempt, 0)
        chance = fraction(key, 3)
        move = (
            OPEN
            if loose == CLOSED
            else CLOSE
            if chance < _CLOSING
            else END
            if chance > 1 - _REGROWING
            else SWAP
        )
        atom = int(chance * len(path)) if move == OPEN else loose
        target, place = _bead(path, across[atom], far_end), int(window.visits[atom])
        sums[FIRST_ATTEMPTED + move] += 1
        if move == SWAP:
            count = _list_choices(worm, pairs, own, turn, target, loose, 0) if count < 0 else count
            if not count:
                continue
            index, chosen = 0, fraction(key, 4) * worm.chances[0, count - 1]
            while worm.chances[0, index] < chosen:
                index += 1
            place = int(worm.choices[0, index])
            atom = int(window.labels[place])
            sums[SWAP_CHOICES] += worm.chances[0, count - 1]
        load_lines(own, window, plan, place, worm.lines)
        if not _propose(worm, own, plan, sizes, move, target, key):
            continue
        batch.places[0], batch.others[place] = place, -1
        weigh_line(pairs, own, turn, 0, worm.lines, key)
        gain, batch.others[place] = batch.records[0, GAIN], place
        if move == SWAP and gain > -np.inf:
            back = _list_choices(worm, pairs, own, turn, _bead(path, across[atom], far_end), loose, 1)
            gain += math.log(worm.chances[0, count - 1] / worm.chances[1, back - 1]) if back else -np.inf
        if not math.log(fraction(key, 0)) < gain:
            continue
        take_proposal(turn, path, 0)
        sums[FIRST_ACCEPTED + move] += 1
        if move == SWAP:
            across[atom], across[loose] = across[loose], across[atom]
        loose, count = (
            atom if move == OPEN else CLOSED if move == CLOSE else loose,
            count if move == END else -1,
        )

    for atom in range(len(path)):
        rings.permutation[atom if is_heads_side else across[atom]] = across[atom] if is_heads_side else atom
    rings.head[0] = loose if is_heads_side or loose == CLOSED else across[loose]
