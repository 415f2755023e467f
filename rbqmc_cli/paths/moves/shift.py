"""The shift: an atom's whole path takes one Gaussian step. In pimc, only a ring of one atom can."""

import math
from collections.abc import Mapping

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.kernels.random_streams import fill_normals
from rbqmc_cli.paths.moves.move import Attempt, Move
from rbqmc_cli.paths.moves.placement import PlannedPass, Scales, Sweep

_SWEEPS_BETWEEN_SHIFTS = 4  # since a pass of shifts costs as much as all a sweep's bridges
_SWEEPS_BETWEEN_POOR_SHIFTS = 16
_SMALLEST, _LARGEST = 1e-6, 100.0  # in spacings; a free atom accepts any shift


class Shift(Move):
    """Its size is the step's standard deviation in A. The heights above a substrate stay as they are."""

    name = "shift"
    moves_first = True
    moves_last = True
    target_acceptance = 0.35

    @staticmethod
    @inline
    def propose(attempt: Attempt) -> float:
        axes = attempt.tools.free.axes
        fill_normals(attempt.tools.normals, axes, attempt.key, 0)
        normals = attempt.tools.normals.values
        for axis in range(axes):
            for bead in range(attempt.plan.links + 1):
                attempt.segment[axis, bead] += attempt.size * normals[axis]
        return 0.0

    def first_size(self, scales: Scales) -> float:
        return math.sqrt(scales.variance)

    def size_limits(self, scales: Scales, sizes: Mapping[str, float]) -> tuple[float, float]:
        return _SMALLEST * scales.spacing, _LARGEST * scales.spacing

    def place_in_pigs(self, sweep: Sweep) -> None:
        if _is_due(sweep):
            sweep.opening.append(PlannedPass(self.name, 0, sweep.links))

    def place_in_pimc(self, sweep: Sweep) -> None:
        """Where a shift goes further than a bridge's middle bead, as in a hot gas, every sweep has one."""
        variance_of_middle = sweep.sizes["bridge"] * sweep.scales.variance / 4
        if sweep.sizes[self.name] ** 2 > variance_of_middle or _is_due(sweep):
            sweep.opening.append(PlannedPass(self.name, 0, sweep.links))


def _is_due(sweep: Sweep) -> bool:
    """A shift serves only a path's centre. It is poor if bridges move that about as far for the same work."""
    variance_of_centre = sweep.sizes["bridge"] ** 2 * sweep.scales.variance / sweep.scales.links
    is_poor = sweep.sizes[Shift.name] ** 2 < variance_of_centre / 2
    return sweep.step % (_SWEEPS_BETWEEN_POOR_SHIFTS if is_poor else _SWEEPS_BETWEEN_SHIFTS) == 1
