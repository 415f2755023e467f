"""The cores that a job gives to a run, and its lines to the outside."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.stopping import StopRequest


@dataclass(frozen=True)
class Resources:
    """Each rank of `communicator` has so many `threads`. `report` is told the share of the work done."""

    communicator: Communicator
    threads: int
    stop: StopRequest
    quiet: bool
    report: Callable[[float], None] = lambda done: None

    @property
    def speaks(self) -> bool:
        """Whether this rank shows progress."""
        return self.communicator.is_root and not self.quiet

    def for_part(self, start: float, end: float) -> "Resources":
        """For the part of the work that lies between these shares of it."""
        return replace(self, report=lambda done: self.report(start + done * (end - start)))
