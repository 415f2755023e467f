"""What a job will do, as far as that is known before its first run."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from rbqmc_cli.deck.loading import with_values
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.model.system import Model
from rbqmc_cli.planning.choices import choices_of, deck_of_run
from rbqmc_cli.planning.lengths import Lengths
from rbqmc_cli.planning.planner import Planner
from rbqmc_cli.sampling.kind import Kind


class Outlook(NamedTuple):
    """Of one leg, which takes `repeats` times the work of its `first` run. `chosen` are the program's keys.

    `finest` is the first run with each chosen bias one level finer, and takes the most memory.
    """

    first: Deck
    finest: Deck
    chosen: tuple[str, ...] = ()
    repeats: float = 1.0


def outlooks(deck: Deck, kind: Kind, model: Model) -> list[Outlook]:
    """For each leg of a deck as it was given."""
    whole = kind.completed(deck, model)
    legs = [with_values(whole, leg.values) for leg in kind.legs(whole)]
    choices = choices_of(deck, whole, kind, model)
    if choices is None:
        return [Outlook(leg, leg) for leg in legs]
    return [_planned(Planner(leg, model, kind, choices, runs=())) for leg in legs]


def _planned(planner: Planner) -> Outlook:
    kind = planner.kind
    chosen = planner.choices.keys
    (run,) = planner.next_runs()
    first = run.settings
    biases = kind.biases(planner.deck.resolved(), planner.model.atoms)
    biases = [bias for bias in biases if bias.key in chosen]
    lengths = Lengths(planner.deck, kind, frozenset())
    if "steps" in chosen:
        work = planner.budget.expected
    else:  # each bias needs a coarser and a finer run of the deck's length
        others = [
            first | {bias.key: bias.refined(first[bias.key], times)} for bias in biases for times in (-1, 1)
        ]
        work = sum(map(lengths.work, [first, *others]))

    def deck_of(settings: Mapping[str, Any]) -> Deck:
        return deck_of_run(planner.deck, kind, planner.choices, settings)

    finest = first | {bias.key: bias.refined(first[bias.key]) for bias in biases}
    return Outlook(deck_of(first), deck_of(finest), chosen, work / lengths.work(first))
