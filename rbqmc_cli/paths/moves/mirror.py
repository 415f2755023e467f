"""The mirror: a stretch of a path is reflected into another well of the external potential.

The plane lies midway between the two wells. The stretch is a cluster as in Wolff, Phys. Rev. Lett. 62, 361
(1989): it ends at links that come so near to the plane that free motion could as well have crossed it. So it
makes, moves and removes the hops of a path that tunnels, and takes the whole of one that does not.

Between wells of unlike curvature, half of the attempts also give the whole path the shape that suits its
new well. Otherwise their chance would fall exponentially with the length of the path.
"""

import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.kernels.geometry import point
from rbqmc_cli.kernels.one_body.wells import (
    Crossing,
    along,
    choose_crossing,
    has_target,
    landing_gain,
    width_ratio,
)
from rbqmc_cli.kernels.random_streams import child_key, fraction
from rbqmc_cli.paths.moves.group import JOINED, TIED, GroupAttempt
from rbqmc_cli.paths.moves.move import Move
from rbqmc_cli.paths.moves.placement import ALL_ATOMS, CYCLES, EXCHANGED_ROWS, PlannedPass, Sweep
from rbqmc_cli.paths.streams import FIRST_OWN_NUMBER, FIRST_OWN_STREAM

_FEWEST_ATTEMPTS = 8  # in a sweep, of all atoms together
_RESHAPED_SHARE = 0.5
_ALIKE = 0.005  # wells whose widths have a ratio with a smaller logarithm need no reshaping
_SURELY_BONDED = 40.0  # a cut with a chance below exp(-this) is rarer than the smallest random number
_CROSSING, _BONDS = range(FIRST_OWN_STREAM, FIRST_OWN_STREAM + 2)


@inline
def _is_bonded(attempt: GroupAttempt, places: Array, plane: float, link: int, key: np.uint64) -> bool:
    """With the chance 1 - exp(-cost), where reflecting one of the link's beads costs so much action."""
    cost = 2 * (places[link] - plane) * (places[link + 1] - plane) / attempt.variance
    return cost > _SURELY_BONDED or fraction(key, link) > math.exp(-cost)


@inline
def _reflect_cluster(attempt: GroupAttempt, crossing: Crossing, old: Array, new: Array) -> float:
    """The cluster is that of the attempt's bead. It samples free motion, so its gain is 0."""
    links = attempt.links
    is_ring = attempt.ends == JOINED
    plane = (crossing.source.centre + crossing.target.centre) / 2
    key = child_key(attempt.key, 0, _BONDS)

    # Around a ring, the beads and the links are numbered on beyond its ends.
    first = last = attempt.bead
    latest = attempt.bead + links - 1 if is_ring else links
    while last < latest and _is_bonded(attempt, old, plane, last % links, key):
        last += 1
    earliest = last - links + 1 if is_ring else 0
    while first > earliest and _is_bonded(attempt, old, plane, (first - 1) % links, key):
        first -= 1
    if attempt.ends == TIED and (first == 0 or last == links):
        return -np.inf

    for number in range(first, last + 1):
        bead = number % links if is_ring else number
        new[bead] = 2 * plane - old[bead]
    return 0.0


@inline
def _reshape_path(attempt: GroupAttempt, crossing: Crossing, old: Array, new: Array) -> float:
    """Maps the paths of the source's oscillator to the mirror images of those of the target's.

    About its centre, an oscillator's path is y[n + 1] = exp(-omega tau) y[n] + kick[n], with independent
    kicks. The new path takes the old one's kicks, reversed and scaled. The gain is the logarithm of that
    map's Jacobian, less the change in the action of free motion.
    """
    links = attempt.links
    source, target = crossing.source, crossing.target
    old_decay = math.exp(-source.frequency * attempt.time_step)
    new_decay = math.exp(-target.frequency * attempt.time_step)
    kick_ratio = width_ratio(crossing) * math.sqrt((1 - new_decay**2) / (1 - old_decay**2))

    new[0] = 0.0
    for link in range(links):
        kick = old[link + 1] - source.centre - old_decay * (old[link] - source.centre)
        new[link + 1] = new_decay * new[link] - kick_ratio * kick
    if attempt.ends == JOINED:
        old_forgetting = -math.expm1(-source.frequency * attempt.time_step * links)
        new_forgetting = -math.expm1(-target.frequency * attempt.time_step * links)
        start = new[links] / new_forgetting
        start_ratio = old_forgetting / new_forgetting
    else:
        start_ratio = width_ratio(crossing)
        start = -start_ratio * (old[0] - source.centre)
    for bead in range(links + 1):
        new[bead] += target.centre + start
        start *= new_decay

    gain = links * math.log(kick_ratio) + math.log(start_ratio)
    for link in range(links):
        gain += ((old[link + 1] - old[link]) ** 2 - (new[link + 1] - new[link]) ** 2) / (2 * attempt.variance)
    return gain


@kernel
def _cross(attempt: GroupAttempt) -> float:
    position = point(attempt.centre, attempt.bead)
    crossing = choose_crossing(attempt.wells, position, child_key(attempt.key, 0, _CROSSING))
    if not has_target(crossing):
        return -np.inf
    old = attempt.spare[0]
    new = attempt.spare[1]
    for bead in range(attempt.links + 1):
        old[bead] = new[bead] = along(crossing.direction, point(attempt.centre, bead))

    can_reshape = attempt.ends != TIED and abs(math.log(width_ratio(crossing))) > _ALIKE
    if can_reshape and fraction(attempt.key, FIRST_OWN_NUMBER) < _RESHAPED_SHARE:
        gain = _reshape_path(attempt, crossing, old, new)
    else:
        gain = _reflect_cluster(attempt, crossing, old, new)
    for axis in range(3):
        for bead in range(attempt.links + 1):
            attempt.displacement[axis, bead] = crossing.direction[axis] * (new[bead] - old[bead])
    return gain + landing_gain(crossing, old[attempt.bead], new[attempt.bead])


class Mirror(Move):
    """It has no size."""

    name = "mirror"
    moves_first = True
    moves_last = True

    @staticmethod
    @inline
    def propose_to_group(attempt: GroupAttempt) -> float:
        return _cross(attempt)

    def place_in_pigs(self, sweep: Sweep) -> None:
        self._place(sweep, CYCLES)

    def place_in_pimc(self, sweep: Sweep) -> None:
        self._place(sweep, CYCLES, EXCHANGED_ROWS)

    def _place(self, sweep: Sweep, *groupings: int) -> None:
        scales = sweep.scales
        if not scales.has_barrier:
            return
        repeats = math.ceil(_FEWEST_ATTEMPTS / scales.atoms)
        for groups in (*groupings, ALL_ATOMS) if scales.can_cluster else groupings:
            sweep.groups.append(PlannedPass(self.name, 0, sweep.links, repeats=repeats, groups=groups))
