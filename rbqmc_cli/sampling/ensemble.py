"""Runs a sampler over many walkers, on threads."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.diagnostics import Diagnostics
from rbqmc_cli.jit.stages import Job, Program, Stage, Visit, serve_job, stage
from rbqmc_cli.jit.team import Task, Team, make_task
from rbqmc_cli.kernels.walkers import LOCAL_ENERGY, SUMS, WalkerField, Walkers
from rbqmc_cli.sampling.system import Step, System


@dataclass(frozen=True)
class Sampler:
    """A method with all its tables."""

    step: Step
    system: System
    fields: dict[str, WalkerField]  # what each walker holds; the stages see those that `walker_type` names
    noisy: bool  # whether the energy is a random estimate
    table_error: float  # the largest error of a tabulated pair energy, in K
    walker_type: Any = Walkers
    figures: Diagnostics = field(default_factory=Diagnostics)

    def new_walkers(self, count: int) -> Any:
        """A `walker_type` of zeros."""
        return self.walker_type(*(self.fields[name].empty(count) for name in self.walker_type._fields))

    @property
    def example(self) -> Any:
        """One walker, as a stage sees it."""
        return self.walker_type(*(rows[0] for rows in self.new_walkers(1)))

    @property
    def dtype(self) -> DTypeLike:
        """The precision of the pair terms."""
        return self.system.layout.coordinates.dtype


@stage
def forget_energy(visit: Visit[Walkers]) -> None:
    """Clears what an earlier step, or an estimator of the drift, has added."""
    visit.sums[LOCAL_ENERGY] = 0


def _no_task() -> Task:
    return make_task(np.zeros((1, 2), np.int64), is_shared=False)


def job_runner(team: Team, walkers: Any) -> Callable[[Job], None]:
    """Compiles the loop over walkers of this type."""
    addresses = np.zeros((1, 1, 2), np.int64)
    sums = np.zeros((1, 1, SUMS))
    return team.runner(
        serve_job, Job(addresses, addresses, walkers, 0, 0, 0.0, sums, np.zeros(2, np.int64), _no_task())
    )


class Ensemble:
    """Advances walkers with a sampler. Making one compiles the sampler, or loads it from the cache."""

    def __init__(self, sampler: Sampler, threads: int, task: Task | None = None) -> None:
        self.sampler = sampler
        self.threads = threads
        self._task = task or _no_task()
        self.moving, self.measuring = (self.compile(stages) for stages in sampler.step)
        self.team = Team(threads)
        self._run = job_runner(self.team, sampler.new_walkers(0))

    def compile(self, stages: Sequence[Stage]) -> Program:
        return Program([forget_energy(), *stages], self.sampler.example, self.threads)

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
        traced: bool = False,
    ) -> Array:
        """Takes the steps after step `done`, and returns the walkers' sums [walkers, columns].

        The last step runs `final`, which by default measures the energy. If they are `traced`, all steps
        run it, and each has its own sums: [walkers, steps, columns].
        """
        sums = np.zeros((len(walkers.key), steps if traced else 1, columns))
        final = final or self.measuring
        each = final if traced else self.moving
        span = (done + 1, done + steps)
        claimed = np.zeros(2, np.int64)
        self._run(
            Job(each.addresses, final.addresses, walkers, *span, float(variance), sums, claimed, self._task)
        )
        return sums if traced else sums[:, 0]
