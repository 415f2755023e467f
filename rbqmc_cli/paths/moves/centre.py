"""The centre move: free motion regrows a stretch of the centre of all atoms, which keep their separations.

One atom of a tight cluster can move only over a few links, so the cluster as a whole would be slow to find
its place in an external potential.
"""

import math
from collections.abc import Mapping

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.kernels.random_streams import fill_normals, fraction
from rbqmc_cli.paths.moves.group import JOINED, GroupAttempt
from rbqmc_cli.paths.moves.move import Move
from rbqmc_cli.paths.moves.placement import ALL_ATOMS, PlannedPass, Scales, Sweep
from rbqmc_cli.paths.moves.regrowth import regrow_row
from rbqmc_cli.paths.streams import FIRST_OWN_NUMBER

_FEWEST_LINKS = 2  # with one bead between them
_MOST_ATTEMPTS = 8  # in a sweep
_WORTHWHILE = 1.5  # its links over a bridge's, from which it is in every sweep
_SWEEPS_BETWEEN_TRIALS = 16  # below that


class Centre(Move):
    """Its size is in links."""

    name = "centre"
    moves_first = True
    moves_last = True
    target_acceptance = 0.4

    @staticmethod
    @inline
    def propose_to_group(attempt: GroupAttempt) -> float:
        """The stretch starts at the attempt's bead. It goes round a ring, or stops at a loose end."""
        free = attempt.tools.free
        is_ring = attempt.ends == JOINED
        direction = 1 if is_ring or fraction(attempt.key, FIRST_OWN_NUMBER) < 0.5 else -1
        room = attempt.links
        if not is_ring:
            room = attempt.links - attempt.bead if direction > 0 else attempt.bead
        links = min(int(attempt.size), room)
        is_tied = is_ring or links < room
        beads = attempt.links if is_ring else attempt.links + 1

        fill_normals(attempt.tools.normals, free.dimensions * links, attempt.key, 0)
        row = attempt.spare[0]
        for axis in range(free.dimensions):
            for step in range(links + 1):
                row[step] = attempt.centre[axis, (attempt.bead + direction * step) % beads]
            normals = attempt.tools.normals.values[axis * links :]
            regrow_row(row, links, is_tied, normals, attempt.variance, links, 0.0)
            for step in range(links + 1):
                bead = (attempt.bead + direction * step) % beads
                attempt.displacement[axis, bead] = row[step] - attempt.centre[axis, bead]
        return 0.0

    def first_size(self, scales: Scales) -> float:
        return 24.0

    def size_limits(self, scales: Scales, sizes: Mapping[str, float]) -> tuple[float, float]:
        return _FEWEST_LINKS, scales.links

    def usable_size(self, size: float, scales: Scales) -> float:
        return min(round(size), scales.links)

    def place_in_pigs(self, sweep: Sweep) -> None:
        """Without an external potential, nothing that is measured depends on the centre."""
        if not (sweep.scales.can_cluster and sweep.scales.is_held):
            return
        links = sweep.sizes[self.name]
        if links >= _WORTHWHILE * sweep.sizes["bridge"] or sweep.step % _SWEEPS_BETWEEN_TRIALS == 0:
            repeats = min(math.ceil(2 * sweep.links / links), _MOST_ATTEMPTS)
            sweep.groups.append(PlannedPass(self.name, 0, sweep.links, repeats=repeats, groups=ALL_ATOMS))

    place_in_pimc = place_in_pigs
