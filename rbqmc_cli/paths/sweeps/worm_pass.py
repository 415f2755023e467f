"""A pass of the worm: a row of attempts, each of a move chosen at random, on one side of the seam."""

import itertools

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.kernels.random_streams import child_key, fraction
from rbqmc_cli.paths.action.total import Action
from rbqmc_cli.paths.moves.catalogue import MOVES, NAMES
from rbqmc_cli.paths.moves.move import Tools
from rbqmc_cli.paths.moves.worm import NOBODY, Worm, WormAttempt, set_loose_end
from rbqmc_cli.paths.rings import CLOSED, Rings
from rbqmc_cli.paths.streams import WORM_CHOICE
from rbqmc_cli.paths.sweeps.dispatch import by_number
from rbqmc_cli.paths.sweeps.turn import Turn, take_proposal, weigh_segment
from rbqmc_cli.paths.tally import accepted_column, attempted_column

_OPEN = NAMES.index("open")
_END = NAMES.index("end")
_HEIGHT = NAMES.index("height")
_RUNNING_SHARES = tuple(itertools.accumulate(move.worm_share for move in MOVES))
CLOSING_SHARE = MOVES[NAMES.index("close")].worm_share / _RUNNING_SHARES[-1]
_propose = by_number([move.propose_to_worm for move in MOVES], "attempt")
_decide = by_number([move.decide_for_worm for move in MOVES], "attempt, atom, gain")


@inline
def _choose_move(is_closed: bool, chance: float) -> int:
    if is_closed:
        return _OPEN
    move = 0
    while _RUNNING_SHARES[move] < chance * _RUNNING_SHARES[-1]:
        move += 1
    return move


@inline
def _read_rings(worm: Worm, rings: Rings, is_heads_side: bool) -> None:
    """Sets the worm's view of the permutation, which from the tail's side is its inverse."""
    for atom in range(len(rings.permutation)):
        if is_heads_side:
            worm.across[atom] = rings.permutation[atom]
        else:
            worm.across[rings.permutation[atom]] = atom
    head = rings.head[0]
    set_loose_end(worm, head if is_heads_side or head == CLOSED else rings.permutation[head])


@inline
def _write_rings(worm: Worm, rings: Rings, is_heads_side: bool) -> None:
    for atom in range(len(rings.permutation)):
        if is_heads_side:
            rings.permutation[atom] = worm.across[atom]
        else:
            rings.permutation[worm.across[atom]] = atom
    loose = worm.loose[0]
    rings.head[0] = loose if is_heads_side or loose == CLOSED else worm.across[loose]


@kernel
def run_worm_pass(
    worm: Worm, action: Action, tools: Tools, turn: Turn, rings: Rings, sizes: Array, sums: Array
) -> None:
    """Makes the pass's `repeats` attempts, in an open window whose last bead is at the seam."""
    window, plan = turn
    is_heads_side = plan.direction > 0
    far_slice = 0 if is_heads_side else rings.beads.shape[2] - 1
    _read_rings(worm, rings, is_heads_side)

    for number in range(plan.repeats):
        key = child_key(plan.key, number, 0)
        attempt = WormAttempt(
            worm=worm,
            window=window,
            plan=plan,
            far_ends=rings.beads[:, :, far_slice],
            key=key,
            tools=tools,
            end_links=min(int(sizes[_END]), plan.links),
            height_links=int(sizes[_HEIGHT]),
            sums=sums,
        )
        move = _choose_move(worm.loose[0] == CLOSED, fraction(key, WORM_CHOICE))
        sums[attempted_column(move)] += 1
        atom = _propose(move, attempt)
        if atom == NOBODY:
            continue

        place = np.int64(window.visits[atom])
        gain = weigh_segment(action, turn, place, worm.segments, key)
        if _decide(move, attempt, atom, gain):
            take_proposal(action, turn, rings.beads, place)
            sums[accepted_column(move)] += 1

    _write_rings(worm, rings, is_heads_side)
