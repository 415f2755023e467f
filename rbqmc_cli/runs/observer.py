"""Measures the deck's observables now and then, and carries them forward for DMC's pure estimates.

Forward walking follows Casulleras and Boronat's scheme of sums that are copied with their walker. Time
is cut into periods of half the forward time. A walker adds its observations to the first of three sums,
and at the end of each period they move up by one. Branching has then weighted the second for at least
half the forward time, and the third for at least all of it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.kernels.exact_sums import LIMBS, from_limbs, sum_columns
from rbqmc_cli.kernels.walkers import WalkerField
from rbqmc_cli.model.system import Model
from rbqmc_cli.observables.blocks import Blocks
from rbqmc_cli.observables.observable import Observable, Sample, Setting
from rbqmc_cli.observables.selection import build_observables
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.runs.earlier_condensate import with_todays_matrix
from rbqmc_cli.runs.resources import CARRIED_SUMS, SAMPLE_BYTES
from rbqmc_cli.sampling.ensemble import Ensemble
from rbqmc_cli.sampling.kind import Kind
from rbqmc_cli.sampling.population import Population
from rbqmc_cli.sampling.walk import State
from rbqmc_cli.storage.results import Results

# By default an atom diffuses by this share of the spacing between observations, within limits of steps.
_DIFFUSION = 0.05
_SHORTEST_WAIT, _LONGEST_WAIT = 10, 100
_WARMUP_ROUNDS = 32  # of a survey, in the second half of the warm-up
_PURE_SUMS = {"pure_half": 1, "pure": 2}


def samples_of(
    setting: Setting, population: Population, step: int, numbers: int = 0
) -> Iterator[tuple[slice, Sample]]:
    """The walkers a block at a time, with room for so many measured numbers each."""
    block = max(setting.ensemble.threads, SAMPLE_BYTES // (200 * setting.model.atoms + 32 * numbers))
    walkers = population.walkers
    for start in range(0, population.count, block):
        rows = slice(start, start + block)
        fields = {name: population[name][rows] for name in population.fields}
        yield rows, Sample(setting, type(walkers)(*(values[rows] for values in walkers)), step, fields)


@dataclass(slots=True)
class Ancestry(State):
    """The forward walks that have ended, and the sum of their effective numbers of ancestors."""

    forward_walks: float = 0.0
    ancestors: float = 0.0


class Observer:
    """Adds its fields to the population, so it must be made before there are any walkers."""

    def __init__(
        self,
        deck: Deck,
        model: Model,
        kind: Kind,
        ensemble: Ensemble,
        population: Population,
        communicator: Communicator,
    ) -> None:
        self.setting, self.section = Setting(deck, model, kind.estimator, ensemble), kind.section(deck)
        self.population, self.communicator, self.state = population, communicator, Ancestry()
        self.observables = build_observables(self.setting)
        self.every = deck.observables.every or self._default_wait(kind)
        self.surveys = [observable.survey for observable in self.observables if observable.survey]
        for survey in self.surveys:
            survey.expect(self.section.walkers * model.atoms)
        sizes = _sizes(self.observables)
        self.numbers = sum(sizes)
        self._is_weighted = np.repeat([one.is_weighted for one in self.observables], sizes)
        self._is_carried = np.repeat([one.is_diagonal for one in self.observables], sizes)
        carried = [observable for observable in self.observables if observable.is_diagonal]
        self.estimator = kind.estimator
        self.period = 0  # in observations
        if time := kind.forward_time(deck):
            self.period = math.ceil(time / (2 * self.every * self.section.time_steps[0]) * (1 - 1e-9))
            population.add_field("carried", WalkerField(np.float64, (CARRIED_SUMS, sum(_sizes(carried)))))
            population.add_field("ancestors", WalkerField(np.uint64, (CARRIED_SUMS - 1,)))
        self.observed = {self.estimator: self.observables}
        if self.period:
            self.observed |= dict.fromkeys(_PURE_SUMS, carried)
        self.blocks = {
            (estimator, observable.name): Blocks(observable.shape, observable.is_fine)
            for estimator, observables in self.observed.items()
            for observable in observables
        }

    def _default_wait(self, kind: Kind) -> int:
        deck, spacing = self.setting.deck, self.setting.model.spacing
        if kind.time_step(deck) is None:
            return self.section.measure_every
        return max(
            _SHORTEST_WAIT, min(round((_DIFFUSION * spacing) ** 2 / kind.variance(deck)), _LONGEST_WAIT)
        )

    def steps_until_due(self, step: int) -> int:
        """From this step to the next one that is observed, or in the warm-up surveyed."""
        left = self.section.warmup - step
        if left <= 0:
            return self.every - (-left) % self.every
        if not self.surveys:
            return left + self.every
        pause = max(self.section.warmup // (2 * _WARMUP_ROUNDS), 1)
        rounds_after = min((left - 1) // pause, _WARMUP_ROUNDS - 1, self.section.warmup // 2)
        return left - rounds_after * pause

    def observe(self, step: int) -> None:
        """A survey comes after the measurement, so that no orbital is fitted to the sample that it weighs."""
        is_first = not all(survey.edition for survey in self.surveys)
        if is_first:
            self._survey(step)
        if step > self.section.warmup:
            self._measure(step)
        if self.surveys and not is_first:
            self._survey(step)

    def _survey(self, step: int) -> None:
        atoms = self.setting.model.atoms
        for survey in self.surveys:
            offers = [np.zeros((0, 3), np.float32)]
            for _, sample in samples_of(self.setting, self.population, step):
                offers.append(survey.offer(sample.fields["positions"][..., :atoms].mT, sample.fields["key"]))
            survey.add(np.concatenate(self.communicator.all_gather(np.concatenate(offers))))

    def _measure(self, step: int) -> None:
        """Each walker counts by its weight, as do the sums that it carries."""
        population = self.population
        limbs = np.zeros((self.numbers, LIMBS), np.int64)
        for rows, sample in samples_of(self.setting, population, step, self.numbers):
            parts = [observable.measure(sample).reshape(len(sample), -1) for observable in self.observables]
            values = np.ascontiguousarray(np.concatenate(parts, axis=1), float)
            sum_columns(values * np.where(self._is_weighted, population["weight"][rows, None], 1), limbs)
            if self.period:
                population["carried"][rows, 0] += values[:, self._is_carried]
        self._record(self.estimator, limbs, 1, step)
        periods, remainder = divmod((step - self.section.warmup) // self.every, self.period or 1)
        if self.period and not remainder:
            if periods >= CARRIED_SUMS:
                self._collect(step)
            for name, newest in (("carried", 0), ("ancestors", population["key"])):
                population[name][:, 1:] = population[name][:, :-1]
                population[name][:, 0] = newest

    def _collect(self, step: int) -> None:
        population = self.population
        first_step = step - (CARRIED_SUMS * self.period - 1) * self.every
        for estimator, index in _PURE_SUMS.items():
            limbs = np.zeros((population["carried"].shape[2], LIMBS), np.int64)
            sum_columns(population["carried"][:, index] * population["weight"][:, None], limbs)
            self._record(estimator, limbs, self.period, first_step)
        ancestors, weights = (
            np.concatenate(self.communicator.all_gather(own))
            for own in (population["ancestors"][:, -1], population["weight"])
        )
        order = np.argsort(weights)  # so that the sums do not depend on the walkers' order
        descendants = np.bincount(np.unique(ancestors, return_inverse=True)[1][order], weights[order])
        self.state.forward_walks += 1
        self.state.ancestors += math.fsum(descendants) ** 2 / math.fsum(descendants**2)

    def _record(self, estimator: str, limbs: Array, observations: int, step: int) -> None:
        """Adds all ranks' exact sums, of so many observations a walker, to the blocks."""
        limbs = np.append(limbs, np.zeros((2, LIMBS), np.int64), axis=0)
        sum_columns(np.column_stack([np.ones(self.population.count), self.population["weight"]]), limbs[-2:])
        observables = self.observed[estimator]
        totals = np.array(from_limbs(self.communicator.sum_integers(limbs)))
        *parts, weights = np.split(totals, np.cumsum(_sizes(observables), dtype=int))
        for observable, sums in zip(observables, parts, strict=True):
            weight = observations * weights[int(observable.is_weighted)]
            blocks = self.blocks[estimator, observable.name]
            blocks.add(observable.factor * sums.reshape(observable.shape), weight, step)

    def add_to(self, results: Results) -> None:
        """Writes the observables, their units, and the figures that describe them."""
        for observable in self.observables:
            entries = {f"axis_{name}": entry for name, entry in observable.axes.items()} | observable.notes
            if observable.survey:
                entries |= observable.survey.export()
            for estimator in self.observed:
                blocks = self.blocks.get((estimator, observable.name))
                for name, array in blocks.export().items() if blocks else ():
                    entries[f"{estimator}_{name}"] = (array, observable.unit if name == "sums" else "1")
            results.observables[observable.name] = {name: array for name, (array, _) in entries.items()}
            results.observable_units[observable.name] = {
                name: results.units.stored(unit) for name, (_, unit) in entries.items()
            }
        results.diagnostics |= {"observe_every": self.every, "centred": int(bool(self.setting.centred_axes))}
        if self.period:
            results.diagnostics["forward_time"] = 2 * self.period * self.every * self.section.time_steps[0]
        if self.state.forward_walks:
            results.diagnostics["ancestors"] = self.state.ancestors / self.state.forward_walks
        results.state |= self.state.stored()

    def restore(self, stored: Results) -> None:
        self.state.restore(stored.state)
        groups = with_todays_matrix(stored, self.setting, self.observables)
        for (estimator, name), blocks in self.blocks.items():
            blocks.restore({array: groups[name][f"{estimator}_{array}"] for array in blocks.arrays})
        for observable in self.observables:
            if observable.survey and "survey_points" in groups[observable.name]:
                observable.survey.restore(groups[observable.name])


def _sizes(observables: list[Observable]) -> list[int]:
    return [math.prod(observable.shape) for observable in observables]
