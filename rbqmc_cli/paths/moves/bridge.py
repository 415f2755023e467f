"""The bridge: free motion regrows an atom's beads between two that stay."""

import math
from collections.abc import Mapping

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.paths.moves.move import Attempt, Move
from rbqmc_cli.paths.moves.placement import PlannedPass, Scales, Sweep, whole_links
from rbqmc_cli.paths.moves.regrowth import regrow_segment
from rbqmc_cli.paths.window import LINKS

_FEWEST_LINKS = 2  # with one bead between them
_BRIDGES_IN_ROUND = 3  # of pigs, whose ends move and give the energy after so many
_LONG_BRIDGE = 2 * LINKS
_SWEEPS_BETWEEN_SHORT = 7
_SHORTENING = 8
# Multiples of an irrational number fill the unit interval evenly. Two such spread the windows over the steps.
_GOLDEN = (math.sqrt(5) - 1) / 2
_ROOT_THREE = math.sqrt(3)


class Bridge(Move):
    """Its size is in links."""

    name = "bridge"
    target_acceptance = 0.3

    @staticmethod
    @inline
    def propose(attempt: Attempt) -> float:
        regrow_segment(attempt)
        return 0.0

    def first_size(self, scales: Scales) -> float:
        return 12.0

    def size_limits(self, scales: Scales, sizes: Mapping[str, float]) -> tuple[float, float]:
        return _FEWEST_LINKS, scales.links

    def usable_size(self, size: float, scales: Scales) -> float:
        return whole_links(size, _FEWEST_LINKS, scales.links)

    def size_in_sweep(self, usable: float, step: int, scales: Scales) -> float:
        """A path in a deep and narrow well, or close to another, rejects the long bridges that suit most."""
        if usable > _LONG_BRIDGE and step % _SWEEPS_BETWEEN_SHORT == 0:
            return self.usable_size(usable / _SHORTENING, scales)
        return usable

    def place_in_pigs(self, sweep: Sweep) -> None:
        """Bridges make the rounds, and cover what the end move leaves. The open atom has more at its gap."""
        links = int(sweep.sizes[self.name])
        count = max(1, round((sweep.scales.links - sweep.sizes["end"]) / links))
        bridges = [PlannedPass(self.name, first, links) for first in _starts(sweep, links, count)]
        rounds = math.ceil(count / _BRIDGES_IN_ROUND)
        sweep.rounds += [bridges[number::rounds] for number in range(rounds)]
        if sweep.is_open:
            across = min(max(links, _FEWEST_LINKS + 1), sweep.links)
            first = sweep.scales.half - (across - 1) // 2
            sweep.closing.append(PlannedPass(self.name, first, across, repeats=sweep.repeats))

    def place_in_pimc(self, sweep: Sweep) -> None:
        """Each round has a bridge within the rows, and then one across the seam, near its own middle."""
        links = int(sweep.sizes[self.name])
        count = max(1, round((sweep.links - links / 2) / links))
        # The joint takes a lane, which a full vector does not have.
        across = max(links - 1 if links % LINKS == 0 else links, _FEWEST_LINKS)
        for number, first in enumerate(_starts(sweep, links, count)):
            share_before = 0.25 + 0.5 * ((sweep.step * count + number) * _ROOT_THREE % 1)
            joint = min(max(round(share_before * across), 1), across - 1)
            within = PlannedPass(self.name, first, links)
            sweep.rounds.append([within, PlannedPass(self.name, 0, across + 1, joint=joint)])


def _starts(sweep: Sweep, links: int, count: int) -> list[int]:
    """The first slices of `count` evenly spaced windows.

    They overhang the path by a quarter and are then pushed into it, so that beads near its ends get their
    share of the moves.
    """
    phase = sweep.step * _GOLDEN % 1
    starts = [(number + phase) / count * (sweep.links - links / 2) - links / 4 for number in range(count)]
    return [min(max(round(start), 0), sweep.links - links) for start in starts]
