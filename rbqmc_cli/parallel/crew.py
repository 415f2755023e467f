"""The processes that share out independent tasks: ranks, or forks of one process."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from rbqmc_cli.parallel.communicator import Communicator

FOREMAN = 0  # the member that hands out the tasks, besides working on them


class Lost(NamedTuple):
    """The message that a `member` has died, and of what `cause`."""

    member: int
    cause: str


class Crew(ABC):
    """This process is one `member` of `size`. Together they have `cores`: ranks, or one process's threads.

    Messages go to and from the foreman alone, and those between two members keep their order.
    """

    member: int
    size: int
    cores: int

    @abstractmethod
    def layout(self, cores: int) -> tuple[int, int]:
        """The members that a task on so many cores takes, and the threads of each."""

    @abstractmethod
    def run(self, serve: Callable[[], None]) -> None:
        """Has every member call `serve`. It returns in the processes that called it."""

    @abstractmethod
    def send(self, member: int, message: object) -> None:
        """To another member. It is pickled."""

    @abstractmethod
    def receive(self, may_wait: bool) -> list[object]:
        """The messages that have come. An idle member `may_wait` a moment for one."""

    @abstractmethod
    def group(self, members: Sequence[int], cores: int) -> AbstractContextManager[Communicator]:
        """Of these members, who all call this. It has their share of the memory."""

    @property
    def is_fork(self) -> bool:
        """Whether this process is a copy, to which the caller's own messages do not belong."""
        return False
