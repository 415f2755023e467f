"""The member of a crew that hands out the tasks and collects their outcomes, and the messages for that."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

from rbqmc_cli.errors import RbqmcError, RunError
from rbqmc_cli.parallel.crew import FOREMAN, Crew, Lost
from rbqmc_cli.parallel.dispatcher import Dispatcher
from rbqmc_cli.parallel.stopping import ON_ANOTHER_RANK
from rbqmc_cli.parallel.threads import MemoryShortage


class Order(NamedTuple):
    """To each of the `members`. The first leads them: it alone reports, and is interrupted."""

    number: int
    members: list[int]
    cores: int
    has_begun: bool


class Interruption(NamedTuple):
    """To the leader of a task, which is to stop at a checkpoint."""

    reason: str


class Dismissal(NamedTuple):
    """To every member, once no task is left."""


class Advance(NamedTuple):
    """To the foreman, as are those below: a task has this share `done`."""

    number: int
    done: float


class Ending(NamedTuple):
    """A task has returned an `outcome`, or raised an `error`."""

    number: int
    outcome: Any = None
    is_finished: bool = False
    error: RbqmcError | None = None


class StopHeard(NamedTuple):
    """A member has had a request to stop."""

    reason: str


class Farewell(NamedTuple):
    """A member's last message."""

    member: int


class Foreman:
    """`outcomes` has each task's latest. After a `stop_reason` or an `error`, no task starts and all stop."""

    def __init__(self, dispatcher: Dispatcher, crew: Crew, send: Callable[[int, object], None]) -> None:
        self.outcomes: list[Any] = [None] * len(dispatcher.entries)
        self.stop_reason: str | None = None
        self.error: RbqmcError | None = None
        self.present = set(range(crew.size))
        self._dispatcher = dispatcher
        self._crew = crew
        self._send = send
        self._groups: dict[int, list[int]] = {}  # the members of each running task
        self._has_dismissed = False

    def hear(self, message: object) -> None:
        match message:
            case Advance(number, done):
                self._dispatcher.note(number, done, time.monotonic())
            case Ending():
                self._end(message)
            case StopHeard(reason):
                self._halt(reason)
            case Farewell(member):
                self.present.remove(member)
            case Lost(member, cause):
                self.present.discard(member)
                self._groups = {
                    number: group for number, group in self._groups.items() if member not in group
                }
                self._fail(
                    RunError(
                        f"One of the job's processes {cause}. The checkpoints are whole, so continue with "
                        "--resume; and if memory ran out, with fewer --threads."
                    )
                )

    def direct(self) -> None:
        """Sends what follows from all that it has heard."""
        if not self.stop_reason:
            self._start_tasks()
            if (recalled := self._dispatcher.recall(time.monotonic())) is not None:
                self._send(self._groups[recalled][0], Interruption("a move to more cores"))
        if not (self._groups or self._has_dismissed):
            self._has_dismissed = True
            for member in self.present:
                self._send(member, Dismissal())

    def _start_tasks(self) -> None:
        for number, cores in self._dispatcher.start(time.monotonic()):
            busy = {member for group in self._groups.values() for member in group}
            # The foreman answers sooner while it has no task.
            idle = sorted(self.present - busy, key=lambda member: (member == FOREMAN, member))
            count, _ = self._crew.layout(cores)
            self._groups[number] = members = sorted(idle[:count])
            for member in members:
                self._send(member, Order(number, members, cores, self._dispatcher.entries[number].has_begun))

    def _end(self, ending: Ending) -> None:
        number = ending.number
        del self._groups[number]
        if ending.error is None:
            self.outcomes[number] = ending.outcome
            if not (ending.is_finished or self._dispatcher.entries[number].is_recalled):
                self._halt(ON_ANOTHER_RANK)
        elif not (isinstance(ending.error, MemoryShortage) and self._dispatcher.make_room(number)):
            self._fail(ending.error)
        self._dispatcher.end(number, ending.is_finished)

    def _fail(self, error: RbqmcError) -> None:
        self.error = self.error or error
        self._halt("an error in another run")

    def _halt(self, reason: str) -> None:
        if not self.stop_reason:
            self.stop_reason = reason
            for group in self._groups.values():
                self._send(group[0], Interruption(reason))
