"""Ranks that form a group for each task. Import it only once MPI has been started."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from mpi4py import MPI

from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.crew import Crew
from rbqmc_cli.parallel.mpi_communicator import REST_SECONDS, MpiCommunicator
from rbqmc_cli.parallel.threads import available_memory


class MpiCrew(Crew):
    """All ranks make one."""

    def __init__(self, communicator: MpiCommunicator, threads: int) -> None:
        self.member = communicator.rank
        self.size = self.cores = communicator.size
        self._communicator = communicator
        self._threads = threads
        self._memory = available_memory(communicator)
        self._sending: list[MPI.Request] = []

    def layout(self, cores: int) -> tuple[int, int]:
        return cores, self._threads

    def run(self, serve: Callable[[], None]) -> None:
        self._post = self._communicator.ranks.Dup()
        serve()
        self._communicator.rest()
        MPI.Request.Waitall(self._sending)
        self._post.Free()

    def send(self, member: int, message: object) -> None:
        self._sending.append(self._post.isend(message, member))

    def receive(self, may_wait: bool) -> list[object]:
        self._sending = [request for request in self._sending if not request.Test()]
        messages = []
        while message := self._post.improbe():
            messages.append(message.recv())
        if may_wait and not messages:
            time.sleep(REST_SECONDS)
        return messages

    @contextmanager
    def group(self, members: Sequence[int], cores: int) -> Iterator[Communicator]:
        whole = self._communicator
        chosen = whole.ranks.group.Incl(members)
        ranks = whole.ranks.Create_group(chosen)
        chosen.Free()
        communicator = MpiCommunicator(ranks) if len(members) > 1 else Communicator()
        # The other groups are still on the node.
        communicator.cores = whole.cores
        communicator.ranks_on_node = whole.ranks_on_node
        communicator.memory = self._memory
        yield communicator
        ranks.Free()
