"""The end move of pigs: free motion regrows either end of each atom's path from a bead that stays."""

import math

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.kernels.random_streams import fraction
from rbqmc_cli.paths.moves.ladder import LadderMove
from rbqmc_cli.paths.moves.move import Attempt
from rbqmc_cli.paths.moves.placement import PlannedPass, Scales, Sweep
from rbqmc_cli.paths.moves.regrowth import regrow_segment
from rbqmc_cli.paths.moves.slide import half_from_the_gap, slide_half
from rbqmc_cli.paths.streams import FIRST_OWN_NUMBER
from rbqmc_cli.paths.window import LINKS

_SLIDING_SHARE = 0.5  # of the moves of half an open path; the others regrow it

# The end's squared displacement grows as the links. The local energy is renewed by a move of any length.
_WORTH_OF_LENGTH = 0.75


class End(LadderMove):
    """Its size is in links."""

    name = "end"
    kinds = ("pigs",)
    moves_last = True
    short_rungs = (1, 2, 4, 8)  # each twice the last, since half of it is used too

    @staticmethod
    @inline
    def propose(attempt: Attempt) -> float:
        starts_at_gap = attempt.is_open and attempt.plan.joint == 0
        if starts_at_gap and fraction(attempt.key, FIRST_OWN_NUMBER) < _SLIDING_SHARE:
            return slide_half(attempt)
        return regrow_segment(attempt)

    def first_size(self, scales: Scales) -> float:
        return 4.0

    def most_links(self, scales: Scales) -> int:
        return scales.half

    def progress(self, usable: float, acceptance: float) -> float:
        """Over the root of the vectors, since a sweep has other work too."""
        return acceptance * usable**_WORTH_OF_LENGTH / math.sqrt(math.ceil(usable / LINKS))

    def place_in_pigs(self, sweep: Sweep) -> None:
        """The ends give the energy, so they move in every round."""
        links = int(sweep.sizes[self.name])
        both_ends = self._at_both_ends(sweep, links)
        for passes in sweep.rounds:
            passes += both_ends
        if sweep.is_open:
            direction = -1 if sweep.step % 2 else 1
            sweep.closing.append(half_from_the_gap(self.name, sweep, direction, sweep.repeats))
        else:
            # Short moves of the ends are cheap, and renew the energy. Two rounds of them follow each other.
            tips = self._at_both_ends(sweep, math.ceil(links / 2))
            sweep.rounds = [new for passes in sweep.rounds for new in (passes, [*tips], [*tips])]

    def _at_both_ends(self, sweep: Sweep, links: int) -> list[PlannedPass]:
        backward = PlannedPass(self.name, links, links, direction=-1)
        forward = PlannedPass(self.name, sweep.links - links, links)
        return [backward, forward]
