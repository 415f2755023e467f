"""Runs a case, and gives its outcome."""

import json
import tempfile
import time
import traceback
from dataclasses import dataclass, field, replace
from pathlib import Path

import rbqmc_cli
from net.comparison import compare
from net.decks import system_deck
from net.settings import converged_settings, no_settings

TOLERANCE = 4.0  # errors
_REPEAT_EFFORT = 4
_REPEAT_SEED = 10**6


@dataclass
class Outcome:
    """`repeat` holds the comparisons of a second, longer run, which is made if the first leaves a doubt."""

    number: int
    family: str
    kind: str
    comparisons: list = field(default_factory=list)
    repeat: list = field(default_factory=list)
    warnings: list = field(default_factory=list)
    failure: str = ""  # a refusal or a traceback
    seconds: float = 0.0

    @property
    def worst(self):
        return max(
            (one for one in self.comparisons if one.is_sharp), key=lambda one: abs(one.score), default=None
        )

    @property
    def faults(self):
        """What is wrong with this deck, whatever the others do."""
        if self.failure:
            return [self.failure]
        return doubts(self.repeat) if self.repeat else []


def doubts(comparisons):
    """Each miss, unless the program calls that number unreliable; and an energy that is not sharp."""
    energy = comparisons[0]
    found = [
        f"{one.name} is {one.printed:.6g} +/- {one.error:.2g} for {one.exact:.6g}"
        for one in comparisons
        if one.is_trusted and abs(one.score) > TOLERANCE
    ]
    if not energy.is_sharp:
        found.append(
            f"the energy is unreliable, or its error of {energy.error:.2g} is above {energy.cap:.2g}"
        )
    return found


def full_deck(case, reference, folder, effort=1.0, settings=converged_settings):
    """The deck as nested dictionaries, and its functions."""
    deck, functions = system_deck(case, reference, folder)
    for key, section in settings(case, reference, effort).items():
        if key != "observables" or deck[key]:
            deck[key] = deck.get(key, {}) | section
    return json.loads(json.dumps(deck)), functions  # with NumPy's numbers as plain ones


def run_planned(case):
    """With no sampling key at all, and no second try."""
    return run_case(replace(case, batches=None), settings=no_settings, may_repeat=False)


def run_case(case, effort=1.0, settings=converged_settings, may_repeat=True):
    """Among thousands of numbers, chance puts one beyond four errors now and then. A bias grows with a longer
    run and chance does not repeat, so such a deck runs again. The sample's statistics keep its first run.
    """
    outcome, start = Outcome(case.number, case.family, case.kind), time.process_time()
    reference = case.solve()

    def run(effort, seed):
        with tempfile.TemporaryDirectory() as folder:
            deck, functions = full_deck(case, reference, Path(folder), effort, settings)
            checked = rbqmc_cli.deck_from_dict(deck | {"seed": seed}, **functions)
            report = getattr(rbqmc_cli, f"run_{case.kind}")(checked, threads=1)
        (summary,) = report.runs
        return compare(case, reference, summary), report.warnings

    try:
        outcome.comparisons, outcome.warnings = run(effort, case.number)
        if may_repeat and doubts(outcome.comparisons):
            outcome.repeat, _ = run(_REPEAT_EFFORT * effort, _REPEAT_SEED + case.number)
    except rbqmc_cli.RbqmcError as error:
        outcome.failure = f"{type(error).__name__}: {error}"
    except Exception:
        outcome.failure = traceback.format_exc()
    outcome.seconds = time.process_time() - start
    return outcome
