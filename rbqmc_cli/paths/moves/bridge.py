"""The bridge: an atom's beads between two that stay are regrown.

A window of one vector holds as many short bridges as fit, end to end. Each is accepted by itself.
"""

import math
from collections.abc import Iterable

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.paths.moves.ladder import LadderMove
from rbqmc_cli.paths.moves.move import Attempt
from rbqmc_cli.paths.moves.placement import PlannedPass, Scales, Sweep
from rbqmc_cli.paths.moves.regrowth import regrow_segment
from rbqmc_cli.paths.window import LINKS

_FEWEST_LINKS = 2  # with one bead between them
# For the same work, the beads' squared displacement grows as the links, and that of a path's slowest modes as
# their square. Results depend on both.
_WORTH_OF_LENGTH = 1.5
_WINDOWS_IN_ROUND = 3  # of pigs, whose ends move and give the energy after so many
_LONG_BRIDGE = 2 * LINKS
_SWEEPS_BETWEEN_SHORT = 7
_SHORTENING = 8
# Multiples of an irrational number fill the unit interval evenly. Two such spread the windows over the steps.
_GOLDEN = (math.sqrt(5) - 1) / 2
_ROOT_THREE = math.sqrt(3)


class Bridge(LadderMove):
    """Its size is in links."""

    name = "bridge"
    short_rungs = (_FEWEST_LINKS, 3, 5, 7)  # of which several fill a vector

    @staticmethod
    @inline
    def propose(attempt: Attempt) -> float:
        return regrow_segment(attempt)

    def first_size(self, scales: Scales) -> float:
        return self.short_rungs[-1]

    def most_links(self, scales: Scales) -> int:
        return scales.links

    def progress(self, usable: float, acceptance: float) -> float:
        return acceptance * usable**_WORTH_OF_LENGTH

    def size_in_sweep(self, usable: float, step: int, scales: Scales) -> float:
        """A path in a deep and narrow well, or close to another, rejects the long bridges that suit most."""
        if usable > _LONG_BRIDGE and step % _SWEEPS_BETWEEN_SHORT == 0:
            return self.usable_size(usable / _SHORTENING, scales)
        return usable

    def place_in_pigs(self, sweep: Sweep) -> None:
        """Bridges make the rounds, and cover what the end move leaves. The open atom has more at its gap."""
        windows = self._within(sweep, uncovered=sweep.sizes["end"])
        rounds = math.ceil(len(windows) / _WINDOWS_IN_ROUND)
        sweep.rounds += [windows[number::rounds] for number in range(rounds)]
        if sweep.is_open:
            free_links = int(min(sweep.sizes[self.name], sweep.scales.free_links))
            across = min(max(free_links, _FEWEST_LINKS + 1), sweep.links)
            first = sweep.scales.half - (across - 1) // 2
            sweep.closing.append(PlannedPass(self.name, first, across, repeats=sweep.repeats))

    def place_in_pimc(self, sweep: Sweep) -> None:
        """Windows within the rows, and then one whose middle bridge crosses the seam."""
        links = int(sweep.sizes[self.name])
        # The joint takes a lane, which a full vector does not have.
        own = links - 1 if links % LINKS == 0 else links
        count = max(min(LINKS - 1, sweep.links) // own, 1)
        share_before = 0.25 + 0.5 * (sweep.step * _ROOT_THREE % 1)
        joint = count // 2 * own + min(max(round(share_before * own), 1), own - 1)
        pins = [bead + (bead > joint) for bead in range(own, count * own, own)]
        across = PlannedPass(self.name, 0, count * own + 1, joint=joint, pins=_as_bits(pins))
        sweep.rounds.append([*self._within(sweep, uncovered=count * own / 2), across])

    def _within(self, sweep: Sweep, uncovered: float) -> list[PlannedPass]:
        """Windows that cover all but so many links. Each has room to slide, so that no pin always stays."""
        own = int(sweep.sizes[self.name])
        links = own * max(min(LINKS, sweep.scales.links - own // 2) // own, 1)
        pins = _as_bits(range(own, links, own))
        count = max(1, round((sweep.scales.links - uncovered) / links))
        # A window at an end of the path would always have its pins at the same beads.
        margin = sweep.step % 2 if pins and sweep.links - links > 1 else 0
        starts = _starts(sweep, links, count, margin)
        return [PlannedPass(self.name, first, links, pins=pins) for first in starts]


def _as_bits(beads: Iterable[int]) -> int:
    return sum(1 << bead for bead in beads)


def _starts(sweep: Sweep, links: int, count: int, margin: int) -> list[int]:
    """The first slices of `count` evenly spaced windows.

    They overhang the path by a quarter and are then pushed in, as far as the `margin`, so that beads near its
    ends get their share of the moves.
    """
    phase = sweep.step * _GOLDEN % 1
    starts = [(number + phase) / count * (sweep.links - links / 2) - links / 4 for number in range(count)]
    return [min(max(round(start), margin), sweep.links - links - margin) for start in starts]
