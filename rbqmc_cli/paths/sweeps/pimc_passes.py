"""The stage that runs a schedule's passes over the rings of pimc."""

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.jit.team import Task
from rbqmc_cli.kernels.geometry import Box
from rbqmc_cli.paths.moves.move import Tools
from rbqmc_cli.paths.moves.worm import Worm
from rbqmc_cli.paths.rings import (
    CLOSED,
    Rings,
    count_cycles,
    count_windings,
    gather_seam,
    move_seam,
    scatter_seam,
)
from rbqmc_cli.paths.sweeps.passes import Wave, Waves, run_wave
from rbqmc_cli.paths.sweeps.schedule import SEAM_PASS, WORM_PASS, Schedule, scheduled_pass
from rbqmc_cli.paths.sweeps.turn import prepare_path
from rbqmc_cli.paths.sweeps.worm_pass import Workspace, run_worm_pass
from rbqmc_cli.paths.tally import PERMUTATION_CHANGES, WINDING_CHANGES
from rbqmc_cli.paths.window import Pass, has_joint


@inline
def _renew_seam(rings: Rings, box: Box, delay: int, spare: Array, sums: Array) -> None:
    move_seam(rings, box, delay, spare)
    if count_windings(rings, box):
        sums[WINDING_CHANGES] += 1
    if count_cycles(rings):
        sums[PERMUTATION_CHANGES] += 1


@inline
def _freeze(rings: Rings, plan: Pass, frozen: Array) -> None:
    """A whole row can move only if it is a ring of its own, and no bridge crosses the worm's gap."""
    for atom in range(len(frozen)):
        is_joined_to_another = plan.moves_first and rings.permutation[atom] != atom
        crosses_gap = has_joint(plan) and atom == rings.head[0]
        frozen[atom] = is_joined_to_another or crosses_gap


@stage
def run_pimc_passes(
    visit: Visit[Rings],
    schedule: Schedule,
    heads: Workspace,
    tails: Workspace,
    waves: Waves,
    task: Task,
    worm: Worm,
    tools: Tools,
    seam: Array,
) -> None:
    """A pass with a joint crosses the seam. It works on a copy of the beads there, in the scratch `seam`."""
    rings = visit.walker
    box = heads.action.free.box
    prepare_path(rings.beads, box)
    index = 0
    while index < schedule.length[0]:
        plan = scheduled_pass(schedule, index, rings.key, visit.step)
        if plan.move == SEAM_PASS:
            if rings.head[0] == CLOSED:
                _renew_seam(rings, box, plan.first, seam, visit.sums)
            index += 1
        elif plan.move == WORM_PASS:
            run_worm_pass(worm, heads, tails, tools, plan, rings, schedule.sizes, visit.sums)
            index += 1
        else:
            if has_joint(plan):
                gather_seam(rings, box, plan, seam)
            _freeze(rings, plan, waves.frozen)
            wave = Wave(rings.key, seam if has_joint(plan) else rings.beads, waves)
            index = run_wave(visit, schedule, wave, index, task)
            if has_joint(plan):
                scatter_seam(rings, box, plan, seam)
