"""The stage in which any thread proposes a batch's moves, and weighs them against the atoms outside it."""

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.pointers import fetch_and_add
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.paths.action.segments import NEW, load_segments
from rbqmc_cli.paths.action.substrate import follow_heights, has_substrate
from rbqmc_cli.paths.action.total import Action
from rbqmc_cli.paths.moves.catalogue import MOVES, NAMES
from rbqmc_cli.paths.moves.gaps import GapMixtures
from rbqmc_cli.paths.moves.move import Attempt, Tools
from rbqmc_cli.paths.sweeps.batch import CLAIMED, SIZE, Turn, attempt_key, weigh_segment
from rbqmc_cli.paths.sweeps.dispatch import by_number
from rbqmc_cli.paths.window import OPEN_ATOM, has_joint, moved_beads

_HEIGHT = NAMES.index("height")
_propose = by_number([move.propose for move in MOVES], "attempt")


@stage
def propose_moves(
    visit: Visit[Turn], action: Action, tools: Tools, gaps: GapMixtures, sizes: Array, segments: Array
) -> None:
    """Fills the batch's proposals and records. `segments` [2, 4, beads] is scratch space."""
    window, batch, plan = visit.walker
    segment = segments[NEW]
    while True:
        slot = fetch_and_add(batch.counters, CLAIMED, 1)
        if slot >= batch.counters[SIZE]:
            return
        place = np.int64(batch.places[slot])
        label = window.labels[place]
        if window.frozen[label]:
            continue

        record = batch.records[slot]
        record.height_counts[0] = 0
        record.height_counts[1] = 0
        load_segments(action.substrate, window.beads, plan, place, segments)
        attempt = Attempt(
            segment=segment,
            plan=plan,
            key=attempt_key(batch, plan, slot),
            size=sizes[plan.move],
            tools=tools,
            is_open=has_joint(plan) and label == OPEN_ATOM,
            gaps=gaps,
            height_links=int(sizes[_HEIGHT]),
            height_counts=record.height_counts,
        )
        gain = _propose(plan.move, attempt)
        if gain == -np.inf:
            record.gain = gain
            record.summed = 0
            record.drawn = 0
            continue

        if has_substrate(action.substrate):
            start, stop = moved_beads(plan)
            follow_heights(action.substrate, segment, start, stop)
        weigh_segment(action, visit.walker, slot, segments, attempt.key)
        record.gain += gain
