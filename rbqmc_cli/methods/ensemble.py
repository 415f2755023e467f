"""Runs a sampler over many walkers, on threads."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.stages import Job, Program, Stage, Visit, job_runner, stage
from rbqmc_cli.jit.team import Task, make_task
from rbqmc_cli.kernels.walkers import LOCAL_ENERGY, SUMS, WalkerField, Walkers
from rbqmc_cli.methods.system import Step, System


@dataclass(frozen=True)
class Sampler:
    """A method with all its tables."""

    step: Step
    system: System
    fields: dict[str, WalkerField]  # what each walker holds; the stages see those that `walker_type` names
    noisy: bool  # whether the energy is a random estimate
    table_error: float  # the largest error of a tabulated pair energy, in K
    walker_type: Any = Walkers
    figures: dict[str, float] = field(default_factory=dict)  # for the run's diagnostics

    def new_walkers(self, count: int) -> Any:
        """A `walker_type` of zeros."""
        return self.walker_type(*(self.fields[name].empty(count) for name in self.walker_type._fields))

    @property
    def dtype(self) -> DTypeLike:
        """The precision of the pair terms."""
        return self.system.layout.coordinates.dtype


@stage
def forget_energy(visit: Visit[Walkers]) -> None:
    """Clears what an earlier step, or an estimator of the drift, has added."""
    visit.sums[LOCAL_ENERGY] = 0


class Ensemble:
    """Advances walkers with a sampler. Making one compiles the sampler, or loads it from the cache."""

    def __init__(self, sampler: Sampler, threads: int, task: Task | None = None) -> None:
        self.sampler = sampler
        self.threads = threads
        self._task = task or make_task(np.zeros((1, 2), np.int64), is_shared=False)
        self._example = sampler.new_walkers(1)
        self.moving, self.measuring = (self.compile(stages) for stages in sampler.step)
        self._run = job_runner(self._job(self._example, 0, 0, 0.0, self.measuring, SUMS), threads)

    def compile(self, stages: Sequence[Stage]) -> Program:
        walker = self._example._make(rows[0] for rows in self._example)
        return Program([forget_energy(), *stages], walker, self.threads)

    def beside(self, sampler: Sampler, task: Task) -> "Ensemble":
        """An ensemble like this one, for other stages of the same walk."""
        return Ensemble(sampler, self.threads, task)

    def advance(
        self,
        walkers: Any,
        done: int,
        steps: int,
        variance: float,
        final: Program | None = None,
        columns: int = SUMS,
    ) -> Array:
        """Takes the steps after step `done`, and returns the walkers' sums [walkers, columns].

        The last step runs `final`, which by default measures the energy.
        """
        job = self._job(walkers, done, steps, float(variance), final or self.measuring, columns)
        self._run(job)
        return job.sums

    def _job(self, walkers: Any, done: int, steps: int, variance: float, final: Program, columns: int) -> Job:
        sums, claimed = np.zeros((len(walkers.key), columns)), np.zeros(2, np.int64)
        return Job(
            self.moving.addresses,
            final.addresses,
            walkers,
            done + 1,
            done + steps,
            variance,
            sums,
            claimed,
            self._task,
        )
