"""Shares a round of work among the runs that could be made, so that the answer's errors fall most."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbqmc_cli.analysis.reports.answer import Answer
from rbqmc_cli.analysis.statistics.limits import Limit
from rbqmc_cli.arrays import Array
from rbqmc_cli.planning.ladder import Ladder, Rungs
from rbqmc_cli.sampling.bias import ATOMS

_OBSERVABLES_WEIGHT = 0.5  # of them all together, beside the energy
# In the logarithm of a step's variance: the scatter of one run's, and the doubt in a kind's slowing per rung.
_VARIANCE_SCATTER = 0.25
_SLOWING_DOUBT = 0.5
_LONGER_START = 3  # a new run is also weighed at so many times its least work, which dilutes its warm-up


@dataclass(frozen=True)
class Option:
    """A run on these rungs. It takes `least_work` for `least_samples`, which are steps of one walker.

    Each further second gives `rate` more of those: 0 if the deck sets its length.
    """

    rungs: Rungs
    least_work: float
    least_samples: float
    rate: float

    def samples(self, work: float) -> float:
        return self.least_samples + self.rate * (work - self.least_work)


Shares = dict[Option, float]  # the work of each


class Allocation(NamedTuple):
    """`gain` is the fall in the logarithms of the variances that the shares are to give."""

    shares: Shares
    gain: float

    @property
    def work(self) -> float:
        return sum(self.shares.values())


class Forecast:
    """What runs of the `options` would do to one fit of an answer. It has this `weight` among the fits."""

    def __init__(
        self, limit: Limit, weight: float, answer: Answer, ladder: Ladder, options: Sequence[Option]
    ) -> None:
        self._design = limit.design
        self._weight = weight
        settings = {option: ladder.settings(option.rungs) for option in options}
        self._levels = {option: answer.levels_of(own) / limit.coarsest for option, own in settings.items()}
        trend = _noise_trend(limit, answer, ladder)
        self._variances = {
            option: math.exp(trend @ (1, *option.rungs)) / own[ATOMS] for option, own in settings.items()
        }

    def gain(self, shares: Shares) -> float:
        """The fall in the logarithm of the variance. A run coarser than the fit's adds nothing."""
        useful = [option for option in shares if np.all(self._levels[option] <= 1)]
        if not useful:
            return 0.0
        errors = [math.sqrt(self._variances[option] / option.samples(shares[option])) for option in useful]
        levels = [self._levels[option] for option in useful]
        design = self._design.with_runs(np.array(levels), np.array(errors))
        return self._weight * math.log(self._design.variance / design.variance)


def _noise_trend(limit: Limit, answer: Answer, ladder: Ladder) -> Array:
    """[1 + biases]: ln(atoms x the variance of one walker's step) on the first rungs, and its rise per rung.

    It is fitted to the runs. Where they say little, each rise stays near that of the bias's slowing.
    """
    runs = [answer.counted[index] for index in limit.used]
    terms = np.array([(1, *ladder.rungs(run.settings)) for run in runs], float)
    samples = [run.walker_steps * run.settings[ATOMS] for run in runs]
    logarithms = np.log(np.square(limit.design.errors) * samples)
    weight = _VARIANCE_SCATTER / _SLOWING_DOUBT
    rises = weight * np.eye(terms.shape[1])[1:]
    expected = weight * np.log([bias.slowed(1) for bias in ladder.biases])
    return np.linalg.lstsq(np.vstack([terms, rises]), np.append(logarithms, expected))[0]


def forecasts_of(
    answer: Answer, ladder: Ladder, options: Sequence[Option], only_energy: bool
) -> list[Forecast]:
    limits = [] if only_energy else [limit for limit in answer.observable_limits.values() if limit]
    weighted = [(limit, _OBSERVABLES_WEIGHT / len(limits)) for limit in limits]
    if answer.energy_limit:
        weighted.append((answer.energy_limit, 1.0))
    noisy = [(limit, weight) for limit, weight in weighted if limit.errors.any()]
    return [Forecast(limit, weight, answer, ladder, options) for limit, weight in noisy]


@dataclass(frozen=True)
class Round:
    """It ends at this `work`, or once it has this `gain`. It is shared out in portions of a `quantum`.

    A run may overstep its end, but not the `most` work.
    """

    work: float
    quantum: float
    gain: float = math.inf
    most: float = math.inf

    def allocate(self, forecasts: Sequence[Forecast], options: Sequence[Option]) -> Allocation:
        """A run that seemed worth its warm-up early may not be in the end. So each is also tried without."""
        best = self._filled({}, forecasts, options)
        for option in sorted(best.shares, key=lambda option: best.shares[option] / (option.least_work or 1)):
            others = {other: work for other, work in best.shares.items() if other != option}
            if others:
                best = max(best, self._filled(others, forecasts, list(others)), key=self._worth)
        return best

    def _worth(self, allocation: Allocation) -> tuple[float, float]:
        """One that has the gain is the better for less work. Any other is for more gain in that work."""
        if allocation.gain >= self.gain:
            return 1, -allocation.work
        return 0, math.expm1(allocation.gain) / allocation.work

    def _filled(self, shares: Shares, forecasts: Sequence[Forecast], options: Sequence[Option]) -> Allocation:
        """Each further portion goes where it gains most for its work. Gain beyond the round's is lost."""

        def with_gain(shares: Shares) -> Allocation:
            return Allocation(shares, sum(forecast.gain(shares) for forecast in forecasts))

        def rise(trial: Allocation) -> float:
            return (min(trial.gain, self.gain) - now.gain) / (trial.work - now.work)

        now = with_gain(shares)
        while now.work < self.work - self.quantum / 2 and now.gain < self.gain:
            trials = (
                with_gain(now.shares | {option: now.shares.get(option, 0.0) + portion})
                for option in options
                for portion in self._portions(option, now.shares)
            )
            best = max(trials, key=rise, default=None)
            if best is None or rise(best) <= 0:
                break
            now = best
        return now

    def _portions(self, option: Option, shares: Shares) -> list[float]:
        spent = sum(shares.values())
        if option in shares:
            portions = [self.quantum] if option.rate else []
        elif option.rate:
            portions = [max(self.quantum, option.least_work)]
            if self.quantum < (longer := _LONGER_START * option.least_work) <= self.work - spent:
                portions.append(longer)
        else:
            portions = [option.least_work]
        return [portion for portion in portions if spent + portion <= self.most]
