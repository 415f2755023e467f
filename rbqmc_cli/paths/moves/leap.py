"""The leap: a whole cycle of atoms takes one Gaussian step, of any size up to about twice the spacing.

Atoms that attract each other first gather in several small clusters, which would take long to meet. Each
is often one cycle, which a leap can land on another.
"""

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.kernels.random_streams import fill_normals, fraction
from rbqmc_cli.paths.moves.group import GroupAttempt
from rbqmc_cli.paths.moves.move import Move
from rbqmc_cli.paths.moves.placement import CYCLES, PlannedPass, Scales, Sweep
from rbqmc_cli.paths.streams import FIRST_OWN_NUMBER

_WIDEST = 2.0  # the step's standard deviation, in spacings
_OCTAVES = 4  # below that, over which it is spread evenly
_SWEEPS_BETWEEN_LEAPS = 2


class Leap(Move):
    """Its size is the largest standard deviation in A, and is not tuned."""

    name = "leap"
    kinds = ("pimc",)
    moves_first = True
    moves_last = True

    @staticmethod
    @inline
    def propose_to_group(attempt: GroupAttempt) -> float:
        axes = attempt.tools.free.axes
        width = attempt.size * 0.5 ** (_OCTAVES * fraction(attempt.key, FIRST_OWN_NUMBER))
        fill_normals(attempt.tools.normals, axes, attempt.key, 0)
        for axis in range(axes):
            for bead in range(attempt.links + 1):
                attempt.displacement[axis, bead] = width * attempt.tools.normals.values[axis]
        return 0.0

    def usable_size(self, size: float, scales: Scales) -> float:
        return _WIDEST * scales.spacing

    def place_in_pimc(self, sweep: Sweep) -> None:
        if sweep.scales.can_cluster and sweep.step % _SWEEPS_BETWEEN_LEAPS == 0:
            sweep.groups.append(PlannedPass(self.name, 0, sweep.links, repeats=1, groups=CYCLES))
