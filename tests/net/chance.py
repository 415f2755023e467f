"""Whether a sample's misses are those that chance allows."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

_FALSE_ALARM = 2e-4  # the chance that a right program fails one of these tests
# Errors that are too wide by this factor still pass. Reblocking adds a margin, so that it errs that way.
_WIDEST_ERRORS = 1.25
_MOST_VAGUE = 0.1  # the share of the comparisons whose error may exceed its cap


@dataclass(frozen=True)
class Scatter:
    """The scores of some decks: for each deck, those of its comparisons that chance governs."""

    scores: list

    @classmethod
    def of(cls, outcomes, only_energy=False):
        chosen = (outcome.comparisons[: 1 if only_energy else None] for outcome in outcomes)
        scores = (
            np.array([one.score for one in comparisons if one.is_statistical]) for comparisons in chosen
        )
        return cls([deck for deck in scores if len(deck)])

    @property
    def count(self):
        return sum(len(deck) for deck in self.scores)

    @property
    def rms(self):
        """Each deck weighs alike, since the numbers of one run are correlated."""
        return math.sqrt(np.mean([np.mean(deck**2) for deck in self.scores])) if self.scores else math.nan

    def beyond(self, limit):
        """The decks with a score beyond the limit, and how many chance gives if no scores are related."""
        chance = 2 * stats.norm.sf(limit)
        expected = sum(1 - (1 - chance) ** len(deck) for deck in self.scores)
        return sum(bool(np.abs(deck).max() > limit) for deck in self.scores), expected

    def objections(self):
        if not (decks := len(self.scores)):
            return
        lowest, highest = np.sqrt(stats.chi2.ppf([_FALSE_ALARM, 1 - _FALSE_ALARM], decks) / decks)
        if not lowest / _WIDEST_ERRORS < self.rms < highest:
            yield f"the rms is {self.rms:.2f}, outside {lowest / _WIDEST_ERRORS:.2f} to {highest:.2f}"
        for limit in (3, 4):
            found, expected = self.beyond(limit)
            if stats.poisson.sf(found - 1, expected) < _FALSE_ALARM:
                yield f"{found} decks miss by more than {limit} errors, where chance gives {expected:.1f}"


def groups(outcomes):
    """{name: its outcomes}: each kind of run, and then all."""
    kinds = dict.fromkeys(outcome.kind for outcome in outcomes)
    return {kind: [one for one in outcomes if one.kind == kind] for kind in kinds} | {"all": outcomes}


def objections(outcomes):
    """All that is wrong with a sample, as sentences."""
    found = [f"deck {outcome.number}: {fault}" for outcome in outcomes for fault in outcome.faults]
    for name, group in groups(outcomes).items():
        found += [f"{name}, energies: {text}" for text in Scatter.of(group, only_energy=True).objections()]
        found += [f"{name}, all numbers: {text}" for text in Scatter.of(group).objections()]
    are_sharp = [one.is_sharp for outcome in outcomes for one in outcome.comparisons]
    if are_sharp.count(False) > _MOST_VAGUE * len(are_sharp):
        found.append(
            f"{are_sharp.count(False)} of {len(are_sharp)} comparisons are unreliable or above their cap"
        )
    return found
