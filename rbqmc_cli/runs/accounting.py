"""The time and the cores that a run has used, over all the jobs that have worked on it."""

import time

from rbqmc_cli.diagnostics import Diagnostics
from rbqmc_cli.parallel.communicator import Communicator


class Account:
    """Counts from when it is made. `earlier` holds the `figures` of the checkpoint that was resumed."""

    def __init__(self, communicator: Communicator, threads: int, earlier: Diagnostics) -> None:
        self._communicator = communicator
        self._threads = threads
        self._earlier = earlier
        self._clock = time.monotonic()
        self._communicated = communicator.seconds

    def figures(self) -> Diagnostics:
        ranks = self._communicator.size
        seconds = time.monotonic() - self._clock
        communicating = self._communicator.seconds - self._communicated
        earlier_seconds = self._earlier.wall_seconds or 0
        earlier_communicating = (self._earlier.communication_share or 0) * earlier_seconds
        return Diagnostics(
            ranks=ranks,
            threads=self._threads,
            wall_seconds=earlier_seconds + seconds,
            core_seconds=(self._earlier.core_seconds or 0) + seconds * self._threads * ranks,
            communication_share=(earlier_communicating + communicating) / (earlier_seconds + seconds),
        )
