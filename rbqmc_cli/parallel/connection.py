"""Picks the communicator that suits the way this process was started."""

from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.launcher import find_launcher


def connect() -> Communicator:
    """The ranks that the launcher started, or a single rank where there is no launcher."""
    launcher = find_launcher()
    if launcher is None:
        return Communicator()
    from rbqmc_cli.parallel.mpi_library import start_mpi

    start_mpi(launcher)
    from rbqmc_cli.parallel.mpi_communicator import MpiCommunicator

    return MpiCommunicator()
