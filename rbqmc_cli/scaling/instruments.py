"""The parts of a run, with what a timing needs added to them."""

import time
from typing import Any

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.methods.ensemble import Ensemble
from rbqmc_cli.walks.population import Population


class TimedEnsemble(Ensemble):
    """Adds up the processor time of its kernels."""

    seconds, calls = 0.0, 0

    def advance(self, *arguments: Any, **keywords: Any) -> Array:
        start = time.process_time()
        sums = super().advance(*arguments, **keywords)
        self.seconds += time.process_time() - start
        self.calls += 1
        return sums


class CountedPopulation(Population):
    """Counts the walkers that branching removes."""

    deaths = 0

    def branch(self, copies: Array, *arguments: Any) -> Any:
        self.deaths += len(copies) - int(np.count_nonzero(copies))
        return super().branch(copies, *arguments)
