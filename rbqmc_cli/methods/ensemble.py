"""Runs a sampler over many walkers, on threads."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import specialize
from rbqmc_cli.jit.stages import SUMS, Program, Stage, run_stages
from rbqmc_cli.kernels.walkers import (
    Walkers,
    Workspace,
    empty_walkers,
    empty_workspace,
)
from rbqmc_cli.methods.system import Step, System


@dataclass(frozen=True)
class Sampler:
    """A method with all its tables."""

    step: Step
    system: System
    dtype: Any
    """The precision of the pair terms."""
    words: int
    """The most random words that a step needs at once."""
    list_capacity: int
    """A first guess at the length of a walker's neighbour list."""
    noisy: bool
    """Whether the energy is a random estimate."""
    table_error: float
    """The largest error of a tabulated pair energy, in K."""

    @property
    def atoms(self) -> int:
        return self.system.layout.atoms

    def empty_walkers(self, slots: int) -> Walkers:
        return empty_walkers(slots, self.atoms, self.dtype, self.list_capacity)

    def empty_workspace(self, threads: int) -> Workspace:
        sites = self.system.one_body.site_sum.sites.number
        return empty_workspace(threads, self.atoms, sites, self.words, self.dtype)


class Ensemble:
    """Advances walkers with a sampler. Making one compiles the sampler, or loads it from the cache."""

    def __init__(self, sampler: Sampler, threads: int) -> None:
        self.sampler = sampler
        self.threads = threads
        self._workspaces = sampler.empty_workspace(threads)
        self._example = sampler.empty_walkers(1)
        self.moving, self.measuring = (self.compile(stages) for stages in sampler.step)
        job = self._job(self.measuring, self._example, 0, 0, 0.0, np.zeros((1, SUMS)))
        self._run = specialize(run_stages, job, np.zeros(1, np.int64), threads)
        numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))

    def compile(self, stages: Sequence[Stage]) -> Program:
        return Program(stages, self._example, self._workspaces)

    def advance(
        self,
        walkers: Walkers,
        done: int,
        steps: int,
        variance: float,
        final: Program | None = None,
        columns: int = SUMS,
    ) -> Array:
        """Takes the steps after step `done`, and returns the walkers' sums [walkers, columns].

        The last step runs `final`, which by default measures the energy.
        """
        sums = np.zeros((len(walkers.key), columns))
        job = self._job(final or self.measuring, walkers, done + 1, done + steps, float(variance), sums)
        self._run(job, np.zeros(1, np.int64), self.threads)
        return sums

    def _job(self, final: Program, walkers: Walkers, *details: Any) -> tuple[Any, ...]:
        return (self.moving.addresses, final.addresses, walkers, self._workspaces, *details)
