"""DMC's pure estimates, by Casulleras and Boronat's scheme of sums that are copied with their walker.

Time is cut into periods of half the forward time. A walker adds its observations to the first of three sums,
and at the end of each period they move up by one. Branching has then weighted the second for at least half
the forward time, and the third for at least all of it.
"""

import math
from dataclasses import dataclass

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.kernels.exact_sums import LIMBS, sum_columns
from rbqmc_cli.kernels.walkers import WalkerField
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.runs.resources import CARRIED_SUMS
from rbqmc_cli.sampling.population import Population
from rbqmc_cli.sampling.walk import State

PURE_SUMS = {"pure_half": 1, "pure": 2}  # the estimators, and the carried sum from which each is taken
_ROUNDING = 1e-9  # relative: a forward time of whole periods is not rounded up


@dataclass(slots=True)
class Ancestry(State):
    """The forward walks that have ended, and the sum of their effective numbers of ancestors."""

    forward_walks: float = 0.0
    ancestors: float = 0.0

    @property
    def mean_ancestors(self) -> float | None:
        return self.ancestors / self.forward_walks if self.forward_walks else None


def observations_in_period(forward_time: float, every: int, time_step: float) -> int:
    return math.ceil(forward_time / (2 * every * time_step) * (1 - _ROUNDING))


class ForwardWalking:
    """Gives each walker sums of so many `numbers`, and its ancestors' keys. `period` is in observations."""

    def __init__(self, population: Population, numbers: int, period: int) -> None:
        self.period = period
        self._population = population
        self._numbers = numbers
        population.add_field("carried", WalkerField(np.float64, (CARRIED_SUMS, numbers)))
        population.add_field("ancestors", WalkerField(np.uint64, (CARRIED_SUMS - 1,)))

    def add(self, rows: slice, values: Array) -> None:
        """One observation [walkers, numbers] of some walkers."""
        self._population["carried"][rows, 0] += values

    def weighted_sums(self, estimator: str) -> Array:
        """[numbers, LIMBS]: exact, over this rank's walkers."""
        population = self._population
        limbs = np.zeros((self._numbers, LIMBS), np.int64)
        sum_columns(population["carried"][:, PURE_SUMS[estimator]] * population["weight"][:, None], limbs)
        return limbs

    def effective_ancestors(self, communicator: Communicator) -> float:
        """(sum w)^2 / sum w^2, where w is the weight that descends from a walker of one forward time ago."""
        ancestors = np.concatenate(communicator.all_gather(self._population["ancestors"][:, -1]))
        weights = np.concatenate(communicator.all_gather(self._population["weight"]))
        order = np.argsort(weights)  # so that the sums do not depend on the walkers' order
        _, families = np.unique(ancestors, return_inverse=True)
        descendants = np.bincount(families[order], weights[order])
        return math.fsum(descendants) ** 2 / math.fsum(descendants**2)

    def start_period(self) -> None:
        carried = self._population["carried"]
        carried[:, 1:] = carried[:, :-1]
        carried[:, 0] = 0
        ancestors = self._population["ancestors"]
        ancestors[:, 1:] = ancestors[:, :-1]
        ancestors[:, 0] = self._population["key"]
