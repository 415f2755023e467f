"""Drift and diffusion of all atoms at once, with no test of acceptance: r += variance v + sqrt(variance) xi.

With exact sums this is `euler_maruyama` in VMC and `direct` in DMC (the paper's Algorithm 3). With
estimated ones it is `random_batch` (Algorithms 2 and 4).
"""

import math
from typing import Any

from rbqmc_cli.jit.pointers import dereference
from rbqmc_cli.jit.simd.conversions import converted
from rbqmc_cli.jit.simd.lanes import load, store
from rbqmc_cli.jit.simd.vectors import LANES, multiply_add
from rbqmc_cli.jit.stages import stage
from rbqmc_cli.kernels.geometry import wrap_lanes
from rbqmc_cli.kernels.neighbours.clusters import keep_sorted
from rbqmc_cli.kernels.random_streams import fill_normals
from rbqmc_cli.methods.estimators import Estimator, forget_energy
from rbqmc_cli.methods.system import Step, System


def langevin_step(system: System, drift: Estimator, energy: Estimator) -> Step:
    """If the two estimators are one object, one evaluation gives both the drift and the energy."""
    move = [move_atoms(system.layout, system.dimensions), keep_sorted(system.layout)]
    moving = move + drift.stages(system, drift=True, energy=False)
    if energy is drift:
        return Step(moving, move + drift.stages(system, drift=True, energy=True))
    return Step(moving, [*moving, forget_energy(), *energy.stages(system, drift=False, energy=True)])


@stage
def move_atoms(parameters: Any, visit: Any) -> None:
    layout, dimensions = dereference(parameters)
    walker, work, step, variance, _ = dereference(visit)
    places, width = walker.positions.shape[1], math.sqrt(variance)
    fill_normals(work.normals, work.words, dimensions * places, walker.key, step)
    for axis in range(dimensions):
        for start in range(0, places, LANES):
            moved = load(walker.positions, axis, start)
            moved = multiply_add(converted(load(walker.drift, axis, start), moved), variance, moved)
            moved = multiply_add(converted(load(work.normals, axis * places + start), moved), width, moved)
            store(wrap_lanes(layout.box, axis, moved), walker.positions, axis, start)
        # The padding stays at the origin, so that nothing depends on its past.
        for place in range(layout.atoms, places):
            walker.positions[axis, place] = 0
