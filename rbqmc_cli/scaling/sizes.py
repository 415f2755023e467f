"""The time of a step against the number of atoms, for each method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbqmc_cli.deck.loading import with_values
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.formatting import section
from rbqmc_cli.sampling.kind import Kind
from rbqmc_cli.scaling.formatting import format_seconds
from rbqmc_cli.scaling.samples import Median, median, with_few_walkers
from rbqmc_cli.scaling.timing import StepTimer

BATCHED = "random_batch"


@dataclass(frozen=True)
class SizeScaling:
    """`times` holds each method's seconds per walker-step on one core, at each of `atoms`, which rise."""

    atoms: list[int]
    times: dict[str, list[Median]]

    def exponent(self, method: str, sizes: slice = slice(None)) -> float | None:
        """The least-squares slope of ln(time) against ln(atoms)."""
        atoms = self.atoms[sizes]
        times = [time.value for time in self.times[method][sizes]]
        return float(np.polyfit(np.log(atoms), np.log(times), 1)[0]) if len(atoms) > 1 else None

    def crossover(self, method: str) -> tuple[float | None, str]:
        """The atoms beyond which random batches stay faster, if they lie among the sizes, and in words."""
        pairs = zip(self.times[method], self.times[BATCHED], strict=True)
        gains = [math.log(other.value / batched.value) for other, batched in pairs]
        losses = [index for index, gain in enumerate(gains) if gain <= 0]
        if not losses:
            return None, f"below {self.atoms[0]:,}"
        last = losses[-1]
        if last == len(gains) - 1:
            return None, f"not by {self.atoms[-1]:,}"
        fraction = gains[last] / (gains[last] - gains[last + 1])
        atoms = self.atoms[last] * (self.atoms[last + 1] / self.atoms[last]) ** fraction
        return atoms, f"{atoms:,.0f} atoms"

    def _has_crossover(self, method: str) -> bool:
        return method != BATCHED and BATCHED in self.times

    def to_json(self) -> dict[str, Any]:
        methods = {
            method: {
                "seconds_per_walker_step": [time.value for time in times],
                "error": [time.error for time in times],
                "exponent": self.exponent(method),
                "last_exponent": self.exponent(method, slice(-2, None)),
                "crossover_atoms": self.crossover(method)[0] if self._has_crossover(method) else None,
            }
            for method, times in self.times.items()
        }
        return {"atoms": self.atoms, "methods": methods}

    def to_text(self) -> str:
        methods = list(self.times)
        rows = [["Atoms", *methods]]
        for index, atoms in enumerate(self.atoms):
            rows.append([f"{atoms:,}", *(format_seconds(self.times[name][index].value) for name in methods)])
        if len(self.atoms) > 1:
            for label, sizes in (("Exponent", slice(None)), ("of the last two", slice(-2, None))):
                rows.append([label, *(f"{self.exponent(name, sizes):.2f}" for name in methods)])
        crossovers = [self.crossover(name)[1] if self._has_crossover(name) else "" for name in methods]
        if any(crossovers):
            rows.append(["Crossover", *crossovers])
        return section("Time per walker-step on one core", rows)


def time_sizes(
    decks: Sequence[Deck],
    kind: Kind,
    methods: Sequence[str],
    seconds: float,
    repeats: int,
    say: Callable[[str], None],
) -> SizeScaling:
    """Times a few walkers, and shares the loop's own time among as many as the deck has."""
    by_atoms = {deck.lattice.atom_count: deck for deck in decks}
    atoms = sorted(by_atoms)
    walkers = kind.section(decks[0]).walkers
    timers = []
    for count in atoms:
        say(f"Preparing {count:,} atoms.")
        model = kind.model(by_atoms[count])
        for method in methods:
            deck = with_few_walkers(with_values(by_atoms[count], {f"{kind.name}.method": method}), kind)
            timer = StepTimer(deck, kind, equilibration=0, model=model)
            timers.append((timer, timer.steps_lasting(seconds)))
    say("Timing the sizes.")
    # Each round visits every timer, so that a slow spell of the machine falls on all alike.
    rounds = [
        [timer.cost(steps).of_step(walkers) / walkers for timer, steps in timers] for _ in range(repeats)
    ]
    times = [median(samples) for samples in zip(*rounds, strict=True)]
    return SizeScaling(atoms, {method: times[index :: len(methods)] for index, method in enumerate(methods)})
