"""Which windows a sweep of a path moves, and in what order. They follow from the step alone."""

import math
from typing import NamedTuple

from rbqmc_cli.kernels.paths.window import BRIDGE, END, LINKS, SHIFT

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
    # Windows overhang the path and are then pushed into it, so that the beads near its ends get their share.
    starts = [
        (number + step * _GOLDEN % 1) / count * (links - bridge / 2) - bridge / 4 for number in range(count)
    ]
    bridges = [window(BRIDGE, min(max(round(start), 0), links - bridge), 1, bridge) for start in starts]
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
    numbers = iter(range(sum(map(len, rounds))))
    return [[(*row, next(numbers)) for row in passes] for passes in rounds]
