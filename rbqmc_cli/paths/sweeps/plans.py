"""Plans a sweep from the moves' own placements, as rounds of rows for a `Schedule`."""

import math
from typing import NamedTuple

from rbqmc_cli.paths.moves.catalogue import MOVES, PIMC_MOVES
from rbqmc_cli.paths.moves.placement import SEAM, WORM, PlannedPass, Sweep
from rbqmc_cli.paths.sweeps.schedule import Row, schedule_row

_ROOT_TWO = math.sqrt(2)  # whose multiples spread the seam evenly over the slices


class SweepPlan(NamedTuple):
    groups: list[Row]  # the passes over groups of atoms, which have a stage of their own
    rounds: list[list[Row]]


def plan_pigs_sweep(sweep: Sweep) -> SweepPlan:
    for move in MOVES:
        move.place_in_pigs(sweep)
    sweep.rounds = [_in_waves(passes) for passes in sweep.rounds]
    return _rows(sweep)


def plan_pimc_sweep(sweep: Sweep) -> SweepPlan:
    """The worm changes only the exchanges near the seam, so that moves after each of its passes."""
    for move in PIMC_MOVES:
        move.place_in_pimc(sweep)
    links = int(sweep.sizes["swap"])
    for number in range(sweep.worm_passes):
        count = sweep.step * sweep.worm_passes + number
        delay = 1 + int(count * _ROOT_TWO % 1 * (sweep.links - 1))
        sweep.closing.append(PlannedPass(WORM, sweep.links - links, links, repeats=sweep.repeats))
        sweep.closing.append(PlannedPass(SEAM, delay, sweep.links))
    return _rows(sweep)


def _in_waves(passes: list[PlannedPass]) -> list[PlannedPass]:
    """In an order that threads can share: each joins the smallest wave in which it overlaps no other."""
    waves: list[list[PlannedPass]] = []
    for planned in passes:
        free = [wave for wave in waves if not any(planned.overlaps(other) for other in wave)]
        if free:
            min(free, key=len).append(planned)
        else:
            waves.append([planned])
    return [planned for wave in waves for planned in wave]


def _rows(sweep: Sweep) -> SweepPlan:
    """The passes are numbered through the whole sweep, which gives each its own random numbers."""
    sweep.rounds[0][:0] = sweep.opening
    sweep.rounds[-1] += sweep.closing
    rounds = []
    number = 0
    for passes in (*sweep.rounds, sweep.groups):
        if sweep.is_open:
            passes = [_with_joint(planned, sweep.scales.half) for planned in passes]
        rounds.append([schedule_row(planned, number + index) for index, planned in enumerate(passes)])
        number += len(passes)
    return SweepPlan(groups=rounds.pop(), rounds=rounds)


def _with_joint(planned: PlannedPass, half: int) -> PlannedPass:
    """An open path's joint lies between the slices `half` and `half` + 1, and neither is pinned."""
    joint = half - planned.first if planned.direction > 0 else planned.first - half - 1
    if not 0 <= joint < planned.links:
        return planned
    return planned._replace(joint=joint, pins=planned.pins & ~(0b11 << joint))
