"""The time that a run or a planned job should take, by the planner's model of work."""

from collections.abc import Mapping
from typing import Any

from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.parallel.cost import Cost
from rbqmc_cli.planning.lengths import Lengths
from rbqmc_cli.planning.planner import Planner
from rbqmc_cli.sampling.bias import ATOMS
from rbqmc_cli.sampling.kind import Kind

SET_UP_SECONDS = 0.3  # of any run: its tables, and its first and last checkpoints
RUNS_AT_ONCE = 4  # that a planned job usually has


def cost_of_run(deck: Deck, kind: Kind, settings: Mapping[str, Any]) -> Cost:
    """Of a run with these `settings`, in the job of a completed deck."""
    lengths = Lengths(deck, kind, frozenset())
    loop = lengths.work({**settings, "walkers": 0})
    of_walkers = lengths.work(settings) - loop
    return Cost(
        SET_UP_SECONDS + loop, of_walkers, settings["walkers"], kind.threads_on_walker(settings[ATOMS])
    )


def cost_of_job(planner: Planner) -> Cost:
    """Of a job that has made no run yet."""
    (run,) = planner.next_runs()
    first = cost_of_run(planner.deck, planner.kind, run.settings)
    repeats = planner.budget.expected / planner.budget.work(run.settings)
    return first._replace(
        serial=repeats * first.serial,
        of_walkers=repeats * first.of_walkers,
        walkers=RUNS_AT_ONCE * first.walkers,
    )
