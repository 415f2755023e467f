"""The end move: free motion regrows a loose end from a bead that stays.

In pigs that is either end of each atom's path. In pimc it is the worm's head or tail.
"""

import math

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.kernels.random_streams import fraction
from rbqmc_cli.paths.moves.ladder import LadderMove
from rbqmc_cli.paths.moves.move import Attempt, passes_metropolis
from rbqmc_cli.paths.moves.placement import PlannedPass, Scales, Sweep
from rbqmc_cli.paths.moves.regrowth import regrow_segment
from rbqmc_cli.paths.moves.slide import half_from_the_gap, slide_half
from rbqmc_cli.paths.moves.worm import LOOSE, NOBODY, WormAttempt, load_atom, regrow_end
from rbqmc_cli.paths.streams import FIRST_OWN_NUMBER
from rbqmc_cli.paths.window import LINKS

_SLIDING_SHARE = 0.5  # of the moves of half an open path; the others regrow it


class End(LadderMove):
    """Its size is in links. The worm opens and closes over as many."""

    name = "end"
    moves_last = True
    worm_share = 0.25
    short_rungs = (1, 2, 3, 4, 6, 10)

    @staticmethod
    @inline
    def propose(attempt: Attempt) -> float:
        starts_at_gap = attempt.is_open and attempt.plan.joint == 0
        if starts_at_gap and fraction(attempt.key, FIRST_OWN_NUMBER) < _SLIDING_SHARE:
            return slide_half(attempt)
        return regrow_segment(attempt)

    @staticmethod
    @inline
    def propose_to_worm(attempt: WormAttempt) -> int:
        atom = attempt.worm.loose[0]
        load_atom(attempt, atom)
        return atom if regrow_end(attempt, attempt.end_links, 0.0, LOOSE, LOOSE) else NOBODY

    @staticmethod
    @inline
    def decide_for_worm(attempt: WormAttempt, atom: int, gain: float) -> bool:
        return passes_metropolis(gain, attempt.key)

    def first_size(self, scales: Scales) -> float:
        return 6.0

    def most_links(self, scales: Scales) -> int:
        return scales.half

    def progress(self, usable: float, acceptance: float) -> float:
        """The end's squared displacement, over the root of the vectors: a sweep has other work too."""
        return acceptance * usable / math.sqrt(math.ceil(usable / LINKS))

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
