"""Where a random-batch DMC step's time goes."""

import time

import numpy as np

from rbqmc_cli.scaling.timing import StepTimer
from rbqmc_cli.walkers.dmc import DMC
from scripts.bench.baseline import Baseline, Table
from scripts.fixed_sampling import shipped

ROUNDS = 25


def _nanoseconds_per_atom(name: str) -> dict[str, float]:
    """Times ever longer beginnings of the step, on walkers that stay put, and takes the differences."""
    timer = StepTimer(shipped(name), DMC, equilibration=50)
    ensemble = timer.walk.ensemble
    population = timer.walk.population
    stages = ensemble.sampler.step.measuring
    programs = [ensemble.compile(stages[:count]) for count in range(1, len(stages) + 1)]
    seconds = np.zeros((ROUNDS, len(programs) + 2))
    for row in seconds:
        for column, program in enumerate(programs, start=1):
            start = time.perf_counter()
            ensemble.advance(population.walkers, timer.step, 1, 0.0, program)
            row[column] = (time.perf_counter() - start) / population.count
        row[-1] = timer.time(2)
    names = [*(f"`{stage.function.__name__}`" for stage in stages), "sorting, lists, branching and Python"]
    return dict(zip(names, 1e9 * np.median(np.diff(seconds), axis=0) / population.atoms, strict=True))


def profile(_: Baseline) -> Table:
    columns = [_nanoseconds_per_atom(name) for name in ("paper_168", "paper_5016")]
    yield "ns per atom", "168 atoms", "5016 atoms"
    for name in columns[0]:
        yield name, *(f"{column[name]:.1f}" for column in columns)
