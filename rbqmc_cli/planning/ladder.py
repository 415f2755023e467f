"""The settings that a job may try: for each bias a ladder, whose rungs count finer from the first run's 0."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rbqmc_cli.analysis.statistics.limits import FEWEST_LEVELS
from rbqmc_cli.sampling.bias import ATOMS, Bias

Rungs = tuple[int, ...]  # one for each bias
COARSEST = -1


@dataclass(frozen=True)
class Ladder:
    biases: Sequence[Bias]
    first: Mapping[str, Any]  # the settings of the first run
    sizes: Sequence[int] = ()  # the atoms on each rung of the size, from 0, since a lattice has whole cells

    def rungs(self, settings: Mapping[str, Any]) -> Rungs:
        def rung(bias: Bias) -> int:
            if bias.key == ATOMS:
                return self.sizes.index(settings[ATOMS])
            return round(
                math.log(bias.level(self.first[bias.key]) / bias.level(settings[bias.key]), bias.ratio)
            )

        return tuple(map(rung, self.biases))

    def settings(self, rungs: Rungs) -> dict[str, Any]:
        """The first run's, moved to these rungs."""
        settings = dict(self.first)
        for bias, rung in zip(self.biases, rungs, strict=True):
            if bias.key == ATOMS:
                settings[ATOMS] = self.sizes[min(rung, len(self.sizes) - 1)]
                continue
            value = bias.refined(settings[bias.key], rung)
            settings[bias.key] = round(value) if isinstance(settings[bias.key], int) else value
        return settings

    def slowing(self, start: Rungs, end: Rungs) -> float:
        """About how many steps at `end` do the work of one at `start`."""
        pairs = zip(self.biases, start, end, strict=True)
        return math.prod(bias.ratio ** (bias.slowing * (to - fro)) for bias, fro, to in pairs)


def moved(rungs: Rungs, bias: int, rung: int) -> Rungs:
    return (*rungs[:bias], rung, *rungs[bias + 1 :])


def distance(first: Rungs, second: Rungs) -> int:
    return sum(abs(one - other) for one, other in zip(first, second, strict=True))


def between(coarsest: Rungs, finest: Rungs) -> Iterator[Rungs]:
    return itertools.product(*(range(low, high + 1) for low, high in zip(coarsest, finest, strict=True)))


def first_gap(done: set[Rungs], finest: Rungs, biases: Sequence[Bias]) -> Rungs | None:
    """A run that is still needed to test each law on its finest rungs, with the other rungs held.

    Of the lines of rungs that could serve, it completes the fullest, or else the one through the middle.
    A larger box has slower modes, so the size's line takes the longest projection and the most walkers.
    """
    coarsest = tuple(rung - FEWEST_LEVELS + 1 for rung in finest)
    middle = tuple(rung - FEWEST_LEVELS // 2 for rung in finest)
    within = sorted(done & set(between(coarsest, finest)), reverse=True)
    for bias, (low, high) in enumerate(zip(coarsest, finest, strict=True)):
        points = [middle, *within]
        if biases[bias].key == ATOMS:
            points = [_fully_projected(point, finest, biases) for point in points]
        lines = [[moved(point, bias, rung) for rung in range(low, high + 1)] for point in points]
        gaps = min(([point for point in line if point not in done] for line in lines), key=len)
        if gaps:
            return gaps[0]
    return None


def _fully_projected(rungs: Rungs, finest: Rungs, biases: Sequence[Bias]) -> Rungs:
    """With each bias that only raises the energy on its finest rung."""
    choices = zip(biases, rungs, finest, strict=True)
    return tuple(last if bias.is_positive else own for bias, own, last in choices)
