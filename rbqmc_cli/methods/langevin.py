"""Drift and diffusion of all atoms at once, with no test of acceptance: r += variance v + sqrt(variance) xi.

With exact sums this is `euler_maruyama` in VMC and `direct` in DMC (the paper's Algorithm 3). With
estimated ones it is `random_batch` (Algorithms 2 and 4).
"""

import math

from rbqmc_cli.jit.memory import padded
from rbqmc_cli.jit.simd.conversions import converted
from rbqmc_cli.jit.simd.lanes import load, store
from rbqmc_cli.jit.simd.vectors import LANES, multiply_add
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import wrap_lanes
from rbqmc_cli.kernels.neighbours.clusters import Layout, keep_sorted
from rbqmc_cli.kernels.random_streams import Normals, fill_normals, room_for_normals
from rbqmc_cli.kernels.walkers import Walkers
from rbqmc_cli.methods.batching import Batching, energy_estimator
from rbqmc_cli.methods.ensemble import Sampler, forget_energy
from rbqmc_cli.methods.estimators import Estimator
from rbqmc_cli.methods.plan import Plan
from rbqmc_cli.methods.system import Step, System


def all_pairs(plan: Plan) -> Sampler:
    system, energy = energy_estimator(plan, plan.deck.r_cut, by_default=False)
    return _sampler(plan, system, plan.exact(system), energy)


def random_batches(plan: Plan) -> Sampler:
    batching = Batching(plan, plan.deck.random_batch.size, plan.deck.r_cut, may_sample_sites=True)
    system, is_batched = plan.system(batching.leash), plan.wants_batch_energy(by_default=True)
    energy = batching.estimator(system, with_energy=True) if is_batched else plan.exact(system)
    drift = energy if is_batched and batching.size != 2 else batching.estimator(system, with_energy=False)
    return _sampler(plan, system, drift, energy)


def _sampler(plan: Plan, system: System, drift: Estimator, energy: Estimator) -> Sampler:
    """If the two estimators are the same, one evaluation gives both the drift and the energy."""
    layout = system.layout
    normals = room_for_normals(3 * padded(layout.atoms))
    move = [move_atoms(layout, system.dimensions, normals), keep_sorted(layout)]
    moving = move + drift.stages(system, drift=True, energy=False)
    if energy is drift or (drift.is_exact and energy.is_exact):
        measuring = move + drift.stages(system, drift=True, energy=True)
    else:
        measuring = [*moving, forget_energy(), *energy.stages(system, drift=False, energy=True)]
    return plan.sampler(Step(moving, measuring), system, energy, drift)


@stage
def move_atoms(visit: Visit[Walkers], layout: Layout, dimensions: int, normals: Normals) -> None:
    walker, variance = visit.walker, visit.variance
    places, width = walker.positions.shape[1], math.sqrt(variance)
    fill_normals(normals, dimensions * places, walker.key, visit.step)
    for axis in range(dimensions):
        for start in range(0, places, LANES):
            moved = load(walker.positions, axis, start)
            moved = multiply_add(converted(load(walker.drift, axis, start), moved), variance, moved)
            moved = multiply_add(converted(load(normals.values, axis * places + start), moved), width, moved)
            store(wrap_lanes(layout.box, axis, moved), walker.positions, axis, start)
        # The padding stays at the origin, so that nothing depends on its past.
        for place in range(layout.atoms, places):
            walker.positions[axis, place] = 0
