"""One-atom moves that are accepted or rejected, so that they sample Phi^2 exactly. A step is a sweep."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.stages import Stage, Visit, stage
from rbqmc_cli.kernels.geometry import point
from rbqmc_cli.kernels.neighbours.clusters import keep_sorted
from rbqmc_cli.kernels.one_body.grids import Point
from rbqmc_cli.kernels.one_body.orbital import orbital
from rbqmc_cli.kernels.one_body.site_sum import ALL_SITES
from rbqmc_cli.kernels.pairs.lookup import JASTROW
from rbqmc_cli.kernels.pairs.rows import Rows, place_atom, start_rows, sum_row
from rbqmc_cli.kernels.purposes import ACCEPTANCE
from rbqmc_cli.kernels.random_streams import (
    Normals,
    fill_normals,
    fill_words,
    room_for_normals,
    room_for_words,
    uniform,
)
from rbqmc_cli.kernels.walkers import ACCEPTED, ATTEMPTED, Walkers
from rbqmc_cli.methods.batching import energy_estimator
from rbqmc_cli.methods.ensemble import Sampler
from rbqmc_cli.methods.plan import Plan
from rbqmc_cli.methods.system import Step, System, displaced, random_kick
from rbqmc_cli.model.system import Model
from rbqmc_cli.tables.layout import plan_rows


class Sweep(NamedTuple):
    """`largest_rise` in A limits a move's width along z. The rest is scratch space."""

    rows: Rows
    largest_rise: float
    normals: Normals
    verdicts: Array  # a random word for each move's acceptance
    places: Array  # of the atoms, by their labels


def gaussian_moves(plan: Plan) -> Sampler:
    """It counts the accepted and the attempted moves. A thin film does not keep those in its plane short."""
    return _sampler(plan, sweep_without_drift, film_thickness(plan.model))


def drifting_moves(plan: Plan) -> Sampler:
    """The moves of Umrigar, Nightingale and Runge (1993).

    It sums the squares of the random parts of the accepted and the attempted moves, whose ratio is that of
    the effective time step to the nominal one.
    """
    return _sampler(plan, sweep_with_drift, math.inf)


def _sampler(plan: Plan, sweep: Callable[[System, Sweep], Stage], largest_rise: float) -> Sampler:
    model, r_cut, atoms = plan.model, plan.deck.r_cut, plan.model.atoms
    # Exact moves within a finite reach cost O(N) a sweep, and so should the energy.
    is_short = model.reach < model.cutoff
    if is_short and plan.deck.random_batch.size == "auto":
        r_cut = max(r_cut, model.reach)  # then only W's weak tail is left to the draws
    system, energy = energy_estimator(plan, r_cut, by_default=is_short)
    rows, sorting = plan_rows(plan.whole_table, model.reach, system.layout), keep_sorted(system.layout)
    room = room_for_normals(3 * atoms), room_for_words(atoms), scratch(np.int32, atoms)
    # Sorting again after every sweep, measured or not, keeps the walker's future apart from its output.
    moving = [sorting, sweep(system, Sweep(rows, largest_rise, *room)), sorting]
    return plan.sampler(
        Step(moving, moving + energy.stages(system, drift=False, energy=True)), system, energy
    )


def film_thickness(model: Model) -> float:
    """The standard deviation in A of an atom's height under the surface factor alone."""
    if model.surface is None:
        return math.inf
    heights = model.start[:, 2].min() + model.spacing * np.linspace(-20, 20, 20_001)
    logarithm = model.surface(heights)[0]
    density = np.exp(2 * (logarithm - logarithm.max()))
    return float(np.sqrt(np.cov(heights, aweights=density, ddof=0))) or math.inf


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
    rows: Rows, system: System, atom: int, position: Point, variance: float, drifting: bool
) -> tuple[float, Point]:
    """The part of ln Phi that depends on an atom at a position, and the drift that moves it."""
    own = orbital(system.one_body, position, ALL_SITES)
    pairs = sum_row(rows, system.layout, atom, position, JASTROW)
    first, second = own.gradient, pairs.gradient
    drift = limited_drift((first[0] - second[0], first[1] - second[1], first[2] - second[2]), variance)
    return own.logarithm - pairs.value, drift if drifting else (0.0, 0.0, 0.0)


@inline
def _sweep(visit: Visit[Walkers], system: System, sweep: Sweep, drifting: bool) -> None:
    walker, step, variance, rows = visit.walker, visit.step, visit.variance, sweep.rows
    if variance == 0:
        return
    atoms, places, width = system.layout.atoms, sweep.places, math.sqrt(variance)
    fill_normals(sweep.normals, 3 * atoms, walker.key, step)
    fill_words(sweep.verdicts, atoms, walker.key, step, ACCEPTANCE)
    start_rows(rows, system.layout)
    # Atoms move in the order of their labels. An order that followed their positions would bias Phi^2.
    for place in range(atoms):
        places[walker.order[place]] = place
    accepted = attempted = 0.0
    for label in range(atoms):
        atom = places[label]
        old, kick = (
            point(walker.positions, atom),
            random_kick(system, sweep.normals.values, label, atoms, width),
        )
        if not drifting:
            kick = (kick[0], kick[1], kick[2] * min(sweep.largest_rise / width, 1.0))
        old_logarithm, old_drift = _local_terms(rows, system, atom, old, variance, drifting)
        new = displaced(system, old, old_drift, kick, variance)
        new_logarithm, new_drift = _local_terms(rows, system, atom, new, variance, drifting)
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
        if math.log(uniform(sweep.verdicts[label])) < gain:
            accepted += size
            place_atom(rows, system.layout, walker, atom, new)
    visit.sums[ACCEPTED] += accepted
    visit.sums[ATTEMPTED] += attempted


@stage
def sweep_without_drift(visit: Visit[Walkers], system: System, sweep: Sweep) -> None:
    _sweep(visit, system, sweep, False)


@stage
def sweep_with_drift(visit: Visit[Walkers], system: System, sweep: Sweep) -> None:
    _sweep(visit, system, sweep, True)
