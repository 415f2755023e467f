"""Whether jobs with no sampling keys are right by default: their errors, warnings and failures."""

import math
from dataclasses import dataclass

import numpy as np

from net.chance import groups

_RMS = (0.6, 1.3)  # an error that is made wide to be safe is a miss too
_WORST = 4.5
_MOST_SHARE = 0.05  # of the decks that warn, and of those that do not converge
_FEWEST_DECKS = 30  # for which the rms and the shares say anything


@dataclass(frozen=True)
class Tally:
    outcomes: list

    def scores(self, only_energy):
        """For each deck that has any, those of the trusted numbers whose own error limits the comparison."""
        chosen = (outcome.comparisons[: 1 if only_energy else None] for outcome in self.outcomes)
        scores = (
            [one.score for one in own if one.is_trusted and one.error > 2 * one.slack] for own in chosen
        )
        return [np.array(deck) for deck in scores if deck]

    def rms(self, only_energy):
        decks = self.scores(only_energy)
        return math.sqrt(np.mean([np.mean(deck**2) for deck in decks])) if decks else math.nan

    @property
    def trusted(self):
        return [one for outcome in self.outcomes for one in outcome.comparisons if one.is_trusted]

    @property
    def worst(self):
        return max((abs(one.score) for one in self.trusted), default=0.0)

    @property
    def warned(self):
        return sum(bool(outcome.warnings) for outcome in self.outcomes)

    @property
    def unconverged(self):
        return sum(bool(one.failure) or not one.comparisons[0].is_trusted for one in self.outcomes)


def objections(outcomes):
    found = [f"deck {outcome.number}: {outcome.failure}" for outcome in outcomes if outcome.failure]
    found += [
        f"deck {outcome.number}: {one.name} misses by {one.score:.1f} errors"
        for outcome in outcomes
        for one in outcome.comparisons
        if one.is_trusted and abs(one.score) > _WORST
    ]
    for name, group in groups(outcomes).items():
        for numbers, only_energy in (("energies", True), ("all numbers", False)):
            rms = Tally(group).rms(only_energy)
            if len(group) >= _FEWEST_DECKS and not _RMS[0] < rms < _RMS[1]:
                found.append(f"{name}, {numbers}: the rms is {rms:.2f}")
    whole = Tally(outcomes)
    for count, fault in ((whole.warned, "warn"), (whole.unconverged, "do not converge")):
        if count > _MOST_SHARE * max(len(outcomes), _FEWEST_DECKS):
            found.append(f"{count} of {len(outcomes)} decks {fault}")
    return found


def sample_rows(outcomes):
    """A table in Markdown."""
    yield "| run | decks | numbers | rms, energies | rms, all | worst | warn | not converged | seconds |"
    yield "| --- " * 9 + "|"
    for name, group in groups(outcomes).items():
        tally = Tally(group)
        cells = [
            name,
            len(group),
            len(tally.trusted),
            f"{tally.rms(only_energy=True):.2f}",
            f"{tally.rms(only_energy=False):.2f}",
            f"{tally.worst:.1f}",
            tally.warned,
            tally.unconverged,
            f"{np.mean([outcome.seconds for outcome in group]):.0f}",
        ]
        yield f"| {' | '.join(map(str, cells))} |"
