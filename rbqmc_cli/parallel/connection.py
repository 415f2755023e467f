"""Picks the communicator that suits the way this process was started."""

from typing import Any

from rbqmc_cli.errors import InputError
from rbqmc_cli.parallel.communicator import Communicator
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
