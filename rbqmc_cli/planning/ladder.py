"""The settings that a job may try: for each bias a ladder, whose rungs count finer from the first run's 0."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rbqmc_cli.analysis.statistics.limits import FEWEST_LEVELS
from rbqmc_cli.sampling.bias import Bias

Rungs = tuple[int, ...]  # one for each bias
OWN_BOX = 0  # the rung of the deck's own size


@dataclass(frozen=True)
class Ladder:
    biases: Sequence[Bias]
    first: Mapping[str, Any]  # the settings of the first run

    def rungs(self, settings: Mapping[str, Any]) -> Rungs:
        return tuple(bias.rung(self.first[bias.key], settings[bias.key]) for bias in self.biases)

    def settings(self, rungs: Rungs) -> dict[str, Any]:
        """The first run's, moved to these rungs."""
        pairs = zip(self.biases, rungs, strict=True)
        return {**self.first, **{bias.key: bias.refined(self.first[bias.key], rung) for bias, rung in pairs}}

    def slowing(self, start: Rungs, end: Rungs) -> float:
        """About how many steps at `end` do the work of one at `start`."""
        pairs = zip(self.biases, start, end, strict=True)
        return math.prod(bias.slowed(to - fro) for bias, fro, to in pairs)


def moved(rungs: Rungs, bias: int, rung: int) -> Rungs:
    return (*rungs[:bias], rung, *rungs[bias + 1 :])


def distance(first: Rungs, second: Rungs) -> int:
    return sum(abs(one - other) for one, other in zip(first, second, strict=True))


def between(coarsest: Rungs, finest: Rungs) -> Iterator[Rungs]:
    return itertools.product(*(range(low, high + 1) for low, high in zip(coarsest, finest, strict=True)))


def gaps(done: set[Rungs], finest: Rungs, biases: Sequence[Bias]) -> list[Rungs]:
    """All the runs that are still needed to test each law on its finest rungs."""
    found: list[Rungs] = []
    while gap := _first_gap(done | set(found), finest, biases):
        found.append(gap)
    return found


def gaps_with_small_box(done: set[Rungs], finest: Rungs, biases: Sequence[Bias]) -> list[Rungs]:
    """The same, if the last bias is that of a small box. The lines lie on its rung in `finest`.

    If that is the small box's, one of its runs needs a twin in the deck's own box.
    """
    *others, box = finest
    in_box = {rungs[:-1] for rungs in done if rungs[-1] == box}
    missing = [(*rungs, box) for rungs in gaps(in_box, tuple(others), biases[:-1])]
    if box == OWN_BOX:
        return missing
    coarsest = tuple(rung - FEWEST_LEVELS + 1 for rung in others)
    large = [point for point in between(coarsest, tuple(others)) if (*point, OWN_BOX) in done]
    twins = [point for point in large if (*point, box) in {*done, *missing}]
    point = (twins or large or [_middle(tuple(others))])[-1]
    if (*point, box) not in {*done, *missing}:
        missing.append((*point, box))
    # The large run waits for the others, which may rule its rungs out, and which tell its length.
    return missing if missing or large else [(*point, OWN_BOX)]


def _middle(finest: Rungs) -> Rungs:
    return tuple(rung - FEWEST_LEVELS // 2 for rung in finest)


def _first_gap(done: set[Rungs], finest: Rungs, biases: Sequence[Bias]) -> Rungs | None:
    """One on the first line that lacks a run. Along a bias's line, the other rungs are held.

    Of the lines of rungs that could serve, it completes the fullest, or else the one through the middle.
    A larger box has slower modes, so the size's line takes the longest projection and the most walkers.
    """
    coarsest = tuple(rung - FEWEST_LEVELS + 1 for rung in finest)
    within = sorted(done & set(between(coarsest, finest)), reverse=True)
    for bias, (low, high) in enumerate(zip(coarsest, finest, strict=True)):
        points = [_middle(finest), *within]
        if biases[bias].changes_system:
            points = [_fully_projected(point, finest, biases) for point in points]
        lines = [[moved(point, bias, rung) for rung in range(low, high + 1)] for point in points]
        missing = min(([point for point in line if point not in done] for line in lines), key=len)
        if missing:
            return missing[0]
    return None


def _fully_projected(rungs: Rungs, finest: Rungs, biases: Sequence[Bias]) -> Rungs:
    """With each bias that only raises the energy on its finest rung."""
    choices = zip(biases, rungs, finest, strict=True)
    return tuple(last if bias.is_positive else own for bias, own, last in choices)
