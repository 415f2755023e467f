"""Makes independent runs: side by side where that is faster, and else one after another on all the cores."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from rbqmc_cli.console import say
from rbqmc_cli.parallel.connection import crew_of
from rbqmc_cli.parallel.crew import Crew
from rbqmc_cli.parallel.dispatcher import duration
from rbqmc_cli.parallel.resources import Resources
from rbqmc_cli.parallel.sharing import Outcome, Task, dispatcher_for, share_out
from rbqmc_cli.runs.progress import SharedProgress

# Tasks go side by side if that could save this share of the time, and so many seconds.
_LEAST_SHARE_SAVED = 0.03
_LEAST_SECONDS_SAVED = 0.25


def run_tasks(title: str, tasks: Sequence[Task[Outcome]], resources: Resources) -> list[Outcome | None]:
    """Each task's outcome, or None if a stop came before it began. At least one begins. All ranks call it."""
    communicator = resources.communicator
    crew = crew_of(communicator, resources.threads, len(tasks))
    if crew:
        has_objection = resources.stop.requested or (communicator.is_root and not _gains(tasks, crew))
        if not communicator.sum_integers(np.array([has_objection]))[0]:
            outcomes = _side_by_side(title, tasks, resources, crew)
            if any(outcome is not None for outcome in outcomes):
                return outcomes
    return _in_turn(tasks, resources)


def _gains(tasks: Sequence[Task[Outcome]], crew: Crew) -> bool:
    entries = dispatcher_for(tasks, crew).entries
    in_turn = sum(entry.left(crew.cores) for entry in entries)
    if all(task.can_resume for task in tasks):  # then the last to end get the cores of the others
        saved = in_turn - sum(entry.left(1) for entry in entries) / crew.cores
    else:
        saved = in_turn - duration(entries, crew.cores)
    return saved > max(_LEAST_SHARE_SAVED * in_turn, _LEAST_SECONDS_SAVED)


def _side_by_side(
    title: str, tasks: Sequence[Task[Outcome]], resources: Resources, crew: Crew
) -> list[Outcome | None]:
    from rbqmc_cli.jit.cache import announce_compiling  # which imports numba

    announce_compiling(not resources.speaks)
    dispatcher = dispatcher_for(tasks, crew)
    names = [task.name for task in tasks]
    with SharedProgress(title, names, dispatcher.done, not resources.speaks) as progress:

        def show() -> None:
            progress.show(dispatcher)
            resources.report(dispatcher.done)

        return share_out(tasks, resources, crew, dispatcher, show)


def _in_turn(tasks: Sequence[Task[Outcome]], resources: Resources) -> list[Outcome | None]:
    outcomes: list[Outcome | None] = [None] * len(tasks)
    work = list(accumulate((task.cost.seconds(1, 1) for task in tasks), initial=0.0))
    for number, (before, after) in enumerate(pairwise(work)):
        if len(tasks) > 1 and resources.speaks:
            say(f"{tasks[number].name} ({number + 1} of {len(tasks)})")
        part = resources.for_part(before / work[-1], after / work[-1])
        outcomes[number] = outcome = tasks[number].run(part, False)
        if not tasks[number].is_finished(outcome):
            break
    return outcomes
