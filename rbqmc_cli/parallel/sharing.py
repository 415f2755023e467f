"""Independent tasks on a crew. Each member works on its orders, and listens whenever it looks for a stop."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

from rbqmc_cli.errors import RbqmcError
from rbqmc_cli.parallel.cost import Cost
from rbqmc_cli.parallel.crew import FOREMAN, Crew
from rbqmc_cli.parallel.dispatcher import Dispatcher, Entry
from rbqmc_cli.parallel.foreman import (
    Advance,
    Dismissal,
    Ending,
    Farewell,
    Foreman,
    Interruption,
    Order,
    StopHeard,
)
from rbqmc_cli.parallel.resources import Resources
from rbqmc_cli.parallel.stopping import RelayedStop

_SECONDS_BETWEEN_LOOKS = 0.02  # for messages, within a task
_SECONDS_BETWEEN_REPORTS = 0.25

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Task(Generic[Outcome]):
    """All ranks of a group call `run`, and get the same outcome, which can be pickled.

    It may be called again, in other processes, after it has stopped or has raised a `MemoryShortage`. Its
    second argument then says whether it has reported any progress. It `can_resume` if it goes on from there.
    """

    name: str
    cost: Cost
    run: Callable[[Resources, bool], Outcome]
    is_finished: Callable[[Outcome], bool]
    can_resume: bool


def dispatcher_for(tasks: Sequence[Task[Outcome]], crew: Crew) -> Dispatcher:
    def seconds(cost: Cost, cores: int) -> float:
        return cost.seconds(*crew.layout(cores))

    entries = [Entry(partial(seconds, task.cost), task.cost.done, task.can_resume) for task in tasks]
    return Dispatcher(entries, crew.cores)


def share_out(
    tasks: Sequence[Task[Outcome]],
    resources: Resources,
    crew: Crew,
    dispatcher: Dispatcher,
    show: Callable[[], None],
) -> list[Outcome | None]:
    """On all ranks, each task's outcome, or None if a stop came before it began. The root calls `show`
    whenever the dispatcher has news.

    A task's error is raised on all ranks, once the other tasks have written their checkpoints.
    """
    member = _Member(tasks, resources, crew, dispatcher, show)
    crew.run(member.serve)
    foreman = member.foreman
    communicator = resources.communicator
    error, stop_reason = communicator.broadcast((foreman.error, foreman.stop_reason))
    if error:
        communicator.fail_together(error)
    if stop_reason:
        resources.stop.ask(stop_reason)
    return [communicator.broadcast(outcome) for outcome in foreman.outcomes]


class _Member(Generic[Outcome]):
    """Every member has a `foreman`, but only the one of that number uses it."""

    def __init__(
        self,
        tasks: Sequence[Task[Outcome]],
        resources: Resources,
        crew: Crew,
        dispatcher: Dispatcher,
        show: Callable[[], None],
    ) -> None:
        self._tasks = tasks
        self._crew = crew
        self._show = show
        self._stop = resources.stop
        self.foreman = Foreman(dispatcher, crew, self._send)
        self._inbox: deque[object] = deque()
        self._orders: deque[tuple[Order, RelayedStop]] = deque()  # the first is being worked on
        self._is_dismissed = False
        self._has_heard_stop = False
        self._next_look = 0.0
        self._next_report = 0.0

    def serve(self) -> None:
        is_foreman = self._crew.member == FOREMAN
        if self._crew.is_fork:
            self._stop = self._stop.original
        if is_foreman:
            self.foreman.direct()
        while not self._is_dismissed or (is_foreman and self.foreman.present):
            self._listen(may_wait=not (self._orders or self._inbox))
            if self._orders:
                self._work(*self._orders[0])
                self._orders.popleft()

    def _work(self, order: Order, stop: RelayedStop) -> None:
        task = self._tasks[order.number]
        is_leader = order.members[0] == self._crew.member
        _, threads = self._crew.layout(order.cores)
        self._next_report = 0.0 if is_leader else float("inf")
        with self._crew.group(order.members, order.cores) as communicator:
            resources = Resources(communicator, threads, stop, True, partial(self._report, order.number))
            try:
                outcome = task.run(resources, order.has_begun)
                ending = Ending(order.number, outcome, task.is_finished(outcome))
            except RbqmcError as error:
                if not communicator.all_raise(error):
                    raise  # the rest of the group is waiting for this rank, so only an abort can end it
                ending = Ending(order.number, error=error.with_traceback(None))
        if is_leader:
            self._pass_on_stop()
            self._send(FOREMAN, ending)

    def _report(self, number: int, done: float) -> None:
        if (now := time.monotonic()) >= self._next_report:
            self._next_report = now + _SECONDS_BETWEEN_REPORTS
            self._send(FOREMAN, Advance(number, done))

    def _send(self, member: int, message: object) -> None:
        if member == self._crew.member:
            self._inbox.append(message)
        else:
            self._crew.send(member, message)

    def _look(self) -> None:
        if (now := time.monotonic()) >= self._next_look:
            self._next_look = now + _SECONDS_BETWEEN_LOOKS
            self._listen(may_wait=False)

    def _listen(self, may_wait: bool) -> None:
        self._pass_on_stop()
        self._inbox.extend(self._crew.receive(may_wait))
        has_news = bool(self._inbox)
        while self._inbox:
            self._hear(self._inbox.popleft())
        if has_news and self._crew.member == FOREMAN:
            self.foreman.direct()
            self._show()

    def _pass_on_stop(self) -> None:
        if not (self._has_heard_stop or self._is_dismissed) and self._stop.requested:
            self._has_heard_stop = True
            self._send(FOREMAN, StopHeard(self._stop.cause))

    def _hear(self, message: object) -> None:
        match message:
            case Order():
                self._orders.append((message, RelayedStop(self._stop, self._look)))
            case Interruption(reason):
                if self._orders:  # else the task has ended in the meantime
                    self._orders[-1][1].ask(reason)
            case Dismissal():
                self._is_dismissed = True
                self._send(FOREMAN, Farewell(self._crew.member))
            case _:
                self.foreman.hear(message)
