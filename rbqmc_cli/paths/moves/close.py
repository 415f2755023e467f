"""The worm's closing: its loose end lands on the target across the seam. Opening is its reverse."""

import numpy as np

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.paths.action.segments import NEW
from rbqmc_cli.paths.moves.move import Move, passes_metropolis
from rbqmc_cli.paths.moves.worm import (
    LOOSE,
    NOBODY,
    TIED,
    WormAttempt,
    faced_bead,
    load_atom,
    log_opening_odds,
    regrow_end,
    set_loose_end,
    tie_to,
)
from rbqmc_cli.paths.rings import CLOSED


class Close(Move):
    """It regrows as many links as the end move does."""

    name = "close"
    kinds = ("pimc",)
    worm_share = 0.2

    @staticmethod
    @inline
    def propose_to_worm(attempt: WormAttempt) -> int:
        worm = attempt.worm
        links = attempt.end_links
        atom = attempt.own.loose[0]
        load_atom(attempt, atom)
        target = faced_bead(attempt, atom)
        density = tie_to(target, attempt.tools.free, worm.segments[NEW], attempt.plan.links, links)
        if density == -np.inf:
            return NOBODY
        gain = density - log_opening_odds(worm)
        return atom if regrow_end(attempt, links, gain, LOOSE, TIED) else NOBODY

    @staticmethod
    @inline
    def decide_for_worm(attempt: WormAttempt, atom: int, gain: float) -> bool:
        is_accepted = passes_metropolis(gain, attempt.key)
        if is_accepted:
            set_loose_end(attempt, CLOSED)
        return is_accepted
