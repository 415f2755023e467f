"""Picks the communicator, and the crew, that suit the way this process was started."""

from typing import Any

from rbqmc_cli.errors import InputError
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.crew import Crew
from rbqmc_cli.parallel.forked_crew import ForkedCrew, can_fork
from rbqmc_cli.parallel.launcher import find_launcher
from rbqmc_cli.parallel.mpi_library import start_mpi


def connect(chosen: Any = None) -> Communicator:
    """The ranks of a `chosen` mpi4py communicator; or else all that the launcher started, or a single one."""
    if chosen is None:
        launcher = find_launcher()
        if launcher is None or not start_mpi(launcher):
            return Communicator()
    elif not type(chosen).__module__.startswith("mpi4py") or not hasattr(chosen, "Iallreduce") or not chosen:
        raise InputError(f"communicator must be one of mpi4py's that holds this rank, not {chosen!r}.")
    from rbqmc_cli.parallel import mpi_communicator

    return mpi_communicator.whole_job() if chosen is None else mpi_communicator.part_of_job(chosen)


def crew_of(communicator: Communicator, threads: int, tasks: int) -> Crew | None:
    """Those who could work on so many tasks side by side, if any could."""
    if tasks == 1:
        return None
    if communicator.size == 1:
        return ForkedCrew(communicator, threads, tasks) if threads > 1 and can_fork() else None
    from rbqmc_cli.parallel.mpi_communicator import MpiCommunicator
    from rbqmc_cli.parallel.mpi_crew import MpiCrew

    assert isinstance(communicator, MpiCommunicator)
    return MpiCrew(communicator, threads)
