"""One-atom moves that are accepted or rejected, so that they sample Phi^2 exactly. A step is a sweep."""

import math
from typing import Any

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.pointers import dereference
from rbqmc_cli.jit.stages import ACCEPTED, ATTEMPTED, stage
from rbqmc_cli.kernels.geometry import point
from rbqmc_cli.kernels.neighbours.clusters import keep_sorted
from rbqmc_cli.kernels.one_body.grids import Point
from rbqmc_cli.kernels.one_body.orbital import orbital
from rbqmc_cli.kernels.one_body.site_sum import ALL_SITES
from rbqmc_cli.kernels.pairs.lookup import JASTROW
from rbqmc_cli.kernels.pairs.rows import Rows, place_atom, start_rows, sum_row
from rbqmc_cli.kernels.random_streams import ACCEPTANCE, fill_normals, fill_words, uniform
from rbqmc_cli.kernels.walkers import Workspace
from rbqmc_cli.methods.estimators import Estimator
from rbqmc_cli.methods.system import Step, System, displaced, random_kick


def metropolis_step(
    system: System, rows: Rows, energy: Estimator, drifting: bool, largest_rise: float
) -> Step:
    """VMC's Gaussian moves, or with `drifting` DMC's moves (Umrigar, Nightingale and Runge, 1993).

    VMC counts the accepted and the attempted moves. DMC sums the squares of their random parts, whose
    ratio is that of the effective time step to the nominal one. Without drift, a move's width along z is
    at most `largest_rise` in A, so that a thin film does not keep the moves in its plane short.
    """
    sweep = (sweep_with_drift if drifting else sweep_without_drift)(system, rows, largest_rise)
    # Sorting again after every sweep, measured or not, keeps the walker's future apart from its output.
    moving = [keep_sorted(system.layout), sweep, keep_sorted(system.layout)]
    return Step(moving, moving + energy.stages(system, drift=False, energy=True))


@inline
def _square(vector: Point) -> float:
    return vector[0] * vector[0] + vector[1] * vector[1] + vector[2] * vector[2]


@inline
def limited_drift(drift: Point, variance: float) -> Point:
    """2 v / (1 + sqrt(1 + a |v|^2 variance)) with a = 1/2: v itself where the step that it gives is short."""
    factor = 2 / (1 + math.sqrt(1 + 0.5 * _square(drift) * variance))
    return factor * drift[0], factor * drift[1], factor * drift[2]


@inline
def _local_terms(
    rows: Rows, system: System, work: Workspace, atom: int, position: Point, variance: float, drifting: bool
) -> tuple[float, Point]:
    """The part of ln Phi that depends on an atom at a position, and the drift that moves it."""
    own = orbital(system.one_body, position, ALL_SITES, work.found)
    pairs = sum_row(rows, system.layout, work, atom, position, JASTROW)
    first, second = own.gradient, pairs.gradient
    drift = limited_drift((first[0] - second[0], first[1] - second[1], first[2] - second[2]), variance)
    return own.logarithm - pairs.value, drift if drifting else (0.0, 0.0, 0.0)


@inline
def _sweep(parameters: Any, visit: Any, drifting: bool) -> None:
    system, rows, largest_rise = dereference(parameters)
    walker, work, step, variance, sums = dereference(visit)
    if variance == 0:
        return
    atoms, places, width = system.layout.atoms, work.integers[0], math.sqrt(variance)
    fill_normals(work.normals, work.words, 3 * atoms, walker.key, step)
    fill_words(work.words, atoms, walker.key, step, ACCEPTANCE)
    start_rows(rows, system.layout, work)
    # Atoms move in the order of their labels. An order that followed their positions would bias Phi^2.
    for place in range(atoms):
        places[walker.order[place]] = place
    accepted = attempted = 0.0
    for label in range(atoms):
        atom = places[label]
        old, kick = point(walker.positions, atom), random_kick(system, work, label, atoms, width)
        if not drifting:
            kick = (kick[0], kick[1], kick[2] * min(largest_rise / width, 1.0))
        old_logarithm, old_drift = _local_terms(rows, system, work, atom, old, variance, drifting)
        new = displaced(system, old, old_drift, kick, variance)
        new_logarithm, new_drift = _local_terms(rows, system, work, atom, new, variance, drifting)
        gain, size = 2 * (new_logarithm - old_logarithm), 1.0
        if drifting:
            back = (
                kick[0] + variance * (old_drift[0] + new_drift[0]),
                kick[1] + variance * (old_drift[1] + new_drift[1]),
                kick[2] + variance * (old_drift[2] + new_drift[2]),
            )
            size = _square(kick) / variance
            gain += 0.5 * (size - _square(back) / variance)
        attempted += size
        if math.log(uniform(work.words[label])) < gain:
            accepted += size
            place_atom(rows, walker, work, atom, new)
    sums[ACCEPTED] += accepted
    sums[ATTEMPTED] += attempted


@stage
def sweep_without_drift(parameters: Any, visit: Any) -> None:
    _sweep(parameters, visit, False)


@stage
def sweep_with_drift(parameters: Any, visit: Any) -> None:
    _sweep(parameters, visit, True)
