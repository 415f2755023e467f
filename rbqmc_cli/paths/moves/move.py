"""The contract of a move: what it proposes, how large it is, and where it goes in a sweep.

A move proposes new beads for one atom. The sweep then asks the action, takes the Metropolis test, and counts.
The walk tunes the move's size in the warm-up, stores it, and reports the acceptance.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import Compiled, inline
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.kernels.random_streams import Normals, fraction, room_for_normals
from rbqmc_cli.paths.action.free_motion import FreeMotion
from rbqmc_cli.paths.action.substrate import Substrate
from rbqmc_cli.paths.moves.gaps import GapMixtures
from rbqmc_cli.paths.moves.height_chain import Chain
from rbqmc_cli.paths.moves.placement import Scales, Sweep
from rbqmc_cli.paths.streams import METROPOLIS_TEST
from rbqmc_cli.paths.tally import Tally
from rbqmc_cli.paths.window import SEGMENT_ROWS, Pass


class Tools(NamedTuple):
    """The parts of the action that moves sample themselves, and scratch space."""

    free: FreeMotion
    substrate: Substrate
    normals: Normals  # for up to four to each bead, from `fill_normals` with the attempt's key
    chain: Chain
    guides: Array  # [3, 3]: the fields of a `Guide` for each axis. One whose decay is 1 is free motion


def make_tools(free: FreeMotion, substrate: Substrate, beads: int, dtype: DTypeLike) -> Tools:
    """For segments of up to so many `beads`."""
    chain = Chain(scratch(dtype, beads), scratch(dtype, beads))
    guides = np.tile([0.0, 1.0, free.variance], (3, 1))
    return Tools(free, substrate, room_for_normals(SEGMENT_ROWS * beads), chain, guides)


class Attempt(NamedTuple):
    """One atom's turn in a pass."""

    segment: Array  # [4, beads]: its beads, which the move changes
    plan: Pass
    key: Any  # of its random numbers: see `streams`
    size: float  # the move's
    tools: Tools
    is_open: bool  # whether the atom's path may have a gap at the window's joint
    gaps: GapMixtures
    height_links: int  # the size of the height move, which other moves make as a part of theirs
    height_counts: Array  # the first two count its accepted and its attempted steps


class Move:
    """One kind of move. A subclass overrides what it needs."""

    name: ClassVar[str]  # in the diagnostics, and in the stored state
    kinds: ClassVar[tuple[str, ...]] = ("pigs", "pimc")

    # propose(attempt: Attempt) -> float, an `inline` kernel, for a move that has passes over the atoms.
    # It changes the segment along the first `tools.free.axes`, and above a substrate in its HEIGHT row. It
    # returns ln[T(new -> old) P(new)/(T(old -> new) P(old))], where T is the density of its proposal and P
    # the weight of free motion and of a flat substrate. That is 0 if it samples P, and -inf to give up.
    propose: ClassVar[Compiled] = None
    # Whether it changes a window's first or last bead, which must then be an end of the path.
    moves_first: ClassVar[bool] = False
    moves_last: ClassVar[bool] = False

    # Two `inline` kernels for a move of the worm, which `worm` describes.
    propose_to_worm: ClassVar[Compiled] = None
    decide_for_worm: ClassVar[Compiled] = None
    worm_share: ClassVar[float] = 0.0  # of the attempts while there is a worm, in proportion to the others'

    # propose_to_group(attempt: GroupAttempt) -> float, an `inline` kernel for a move of groups of atoms,
    # which `group` describes. It fills the displacement, and returns the same with free motion alone for P.
    propose_to_group: ClassVar[Compiled] = None

    target_acceptance: ClassVar[float | None] = None

    def first_size(self, scales: Scales) -> float:
        """In any unit. A larger size must be a bolder move."""
        return 0.0

    def surplus(self, tally: Tally) -> float | None:
        """After a sweep with attempts: positive if the size should grow, or None if it is not tuned."""
        if self.target_acceptance is None:
            return None
        return tally.accepted[self.name] / tally.attempted[self.name] - self.target_acceptance

    def rival_sizes(self, size: float, scales: Scales) -> tuple[float, float] | None:
        """For a move that is tuned by its `progress`: the usable sizes on either side of a tuned one.

        The warm-up takes them in turns, and the size drifts to the better.
        """
        return None

    def progress(self, usable: float, acceptance: float) -> float:
        """How fast the move decorrelates a path for a given work, in any unit."""
        raise NotImplementedError

    def size_limits(self, scales: Scales, sizes: Mapping[str, float]) -> tuple[float, float]:
        """The least and the most that tuning may give. `sizes` are those of all moves."""
        return 0.0, math.inf

    def usable_size(self, size: float, scales: Scales) -> float:
        """What sweeps and attempts get of a tuned size, such as a whole number of links."""
        return size

    def size_in_sweep(self, usable: float, step: int, scales: Scales) -> float:
        """A sweep with another size than the usable one does not tune it."""
        return usable

    def place_in_pigs(self, sweep: Sweep) -> None:
        """Adds its passes to a sweep. If that `is_open`, a window may hold the joint, which is no link."""

    def place_in_pimc(self, sweep: Sweep) -> None:
        """Adds its passes to a sweep. One with a `joint` crosses the seam."""


@inline
def passes_metropolis(gain: float, key: np.uint64) -> bool:
    """True with the chance min(1, exp(gain))."""
    return math.log(fraction(key, METROPOLIS_TEST)) < gain
