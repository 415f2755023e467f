"""The passes over rings: those of any path, bridges across the seam, the worm's, and turns."""

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.jit.team import Task
from rbqmc_cli.paths.action.partners import PairTerms
from rbqmc_cli.paths.moves.batch import Batch, Turn
from rbqmc_cli.paths.moves.passes import Schedule, recentre, run_pass, scheduled_pass
from rbqmc_cli.paths.moves.proposals import OwnTerms
from rbqmc_cli.paths.moves.worm import SWAP_CHOICES, Worm, move_worm
from rbqmc_cli.paths.rings import CLOSED, Rings, count_topology, gather_seam, scatter_seam, turn_rings
from rbqmc_cli.paths.window import END, SHIFT, Window, open_window

# A pass that is no move. It makes the seam of closed rings `first` links later, and counts their topology.
TURN = -1
# After the worm's sums: how often a turn found the winding, and the number of cycles, changed.
WINDINGS, EXCHANGES, RING_SUMS = range(SWAP_CHOICES + 1, SWAP_CHOICES + 4)


@stage
def run_ring_passes(
    visit: Visit[Rings],
    schedule: Schedule,
    pairs: PairTerms,
    own: OwnTerms,
    window: Window,
    batch: Batch,
    task: Task,
    worm: Worm,
    seam: Array,
) -> None:
    """A bridge with a joint crosses the seam, and an END pass is the worm's. `seam` is scratch space."""
    rings, atoms = visit.walker, len(seam)
    recentre(rings.beads, pairs.box)
    for place in range(atoms):
        batch.others[place] = place
    for index in range(len(schedule.passes)):
        plan = scheduled_pass(schedule, index, rings.key, visit.step)
        if plan.links == 0:
            return
        if plan.move == TURN:
            if rings.head[0] == CLOSED:
                turn_rings(rings, pairs.box, plan.first, seam)
                has_wound, has_exchanged = count_topology(rings, pairs.box)
                visit.sums[WINDINGS] += has_wound
                visit.sums[EXCHANGES] += has_exchanged
            continue
        is_across, turn = plan.joint < plan.links, Turn(window, batch, plan)
        if is_across:
            gather_seam(rings, pairs.box, plan, seam)
        path = seam if is_across else rings.beads
        open_window(window, path, plan)
        if plan.move == END:
            move_worm(worm, pairs, own, turn, rings, schedule.sizes, visit.sums)
            continue
        for atom in range(atoms):
            is_joined = plan.move == SHIFT and rings.permutation[atom] != atom
            window.frozen[atom] = is_joined or (is_across and atom == rings.head[0])
        run_pass(visit, pairs, turn, path, task)
        if is_across:
            scatter_seam(rings, pairs.box, plan, seam)
