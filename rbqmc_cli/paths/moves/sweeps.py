"""Which windows a sweep of a path moves, and in what order. They follow from the step alone."""

import math
from typing import NamedTuple

from rbqmc_cli.paths.moves.ring_passes import TURN
from rbqmc_cli.paths.window import BRIDGE, END, LINKS, SHIFT

_BRIDGES_IN_ROUND = 3
_SWEEPS_BETWEEN_SHIFTS = 4
_GOLDEN = (math.sqrt(5) - 1) / 2

Row = tuple[int, ...]


class Lengths(NamedTuple):
    """The links of a bridge, and those regrown at an end."""

    bridge: int
    end: int


def whole_links(tuned: float, fewest: int, most: int) -> int:
    """Beyond one vector, a window costs the same until the next is full."""
    links = round(tuned) if tuned <= LINKS else LINKS * round(tuned / LINKS)
    return min(max(links, fewest), most)


def plan_sweep(step: int, half: int, lengths: Lengths, repeats: int = 0) -> list[list[Row]]:
    """Rounds of passes, as a `Schedule` takes them, for a path with `half` links on either side.

    A sweep moves each bead about once. The ends, which give the energy, move in every round. With
    `repeats`, the path is open, and the open atom has that many more moves of each of two kinds.
    """
    links = 2 * half + bool(repeats)
    bridge, end = min(lengths.bridge, links), lengths.end

    def window(move: int, first: int, direction: int, count: int, times: int = 0) -> Row:
        joint = half - first if direction > 0 else first - half - 1
        return move, first, direction, count, joint if repeats and 0 <= joint < count else count, times

    count = max(1, round((2 * half - end) / bridge))
    bridges = [window(BRIDGE, start, 1, bridge) for start in _bridge_starts(step, links, bridge, count)]
    total = math.ceil(count / _BRIDGES_IN_ROUND)
    rounds = [
        [*bridges[number::total], window(END, end, -1, end), window(END, links - end, 1, end)]
        for number in range(total)
    ]
    if not repeats:  # short moves of the ends are cheap, and renew the energy
        tips = [window(END, tip := -(-end // 2), -1, tip), window(END, links - tip, 1, tip)]
        rounds = [passes for long in rounds for passes in (long, tips, tips)]
    if step % _SWEEPS_BETWEEN_SHIFTS == 1:
        rounds[0].insert(0, window(SHIFT, 0, 1, links))
    if repeats:
        across = min(max(bridge, 3), links)
        rounds[-1].append(window(BRIDGE, half - (across - 1) // 2, 1, across, repeats))
        rounds[-1].append(window(END, half + step % 2, 1 - 2 * (step % 2), half + 1, repeats))
    return _numbered(rounds)


def plan_ring_sweep(
    step: int, links: int, bridge: int, swap: int, attempts: int, shifts_far: bool
) -> list[list[Row]]:
    """The same for rings of so many links. The worm makes its `attempts` in windows of `swap` links.

    It lives at the seam. Bridges across the seam go between its passes, so that its neighbours make way.
    With `shifts_far`, a shift outruns a bridge, as in a hot gas, and every sweep has one.
    """
    across = max(bridge - (bridge % LINKS == 0), 2)  # the joint takes a lane
    rounds, count = [], max(1, round((links - bridge / 2) / bridge))
    for number, start in enumerate(_bridge_starts(step, links, bridge, count)):
        share = 0.25 + 0.5 * ((step * count + number) * math.sqrt(3) % 1)
        passes: list[Row] = [
            (BRIDGE, start, 1, bridge, bridge, 0),
            (END, swap, -1, swap, swap, attempts),
            (END, links - swap, 1, swap, swap, attempts),
            (BRIDGE, 0, 1, across + 1, min(max(round(share * across), 1), across - 1), 0),
        ]
        rounds.append(passes)
    if shifts_far or step % _SWEEPS_BETWEEN_SHIFTS == 1:
        rounds[0].insert(0, (SHIFT, 0, 1, links, links, 0))
    rounds[-1].append((TURN, 1 + int(step * math.sqrt(2) % 1 * (links - 1)), 1, links, links, 0))
    return _numbered(rounds)


def _bridge_starts(step: int, links: int, bridge: int, count: int) -> list[int]:
    """Windows overhang the path and are then pushed into it, so that beads near its ends get their share."""
    starts = (
        (number + step * _GOLDEN % 1) / count * (links - bridge / 2) - bridge / 4 for number in range(count)
    )
    return [min(max(round(start), 0), links - bridge) for start in starts]


def _numbered(rounds: list[list[Row]]) -> list[list[Row]]:
    numbers = iter(range(sum(map(len, rounds))))
    return [[(*row, next(numbers)) for row in passes] for passes in rounds]
