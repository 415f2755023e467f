"""How many threads, and how much memory, one rank may use. Neither function communicates."""

import os

from rbqmc_cli.errors import InputError
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.cores import core_quota, memory_below_limit


class MemoryShortage(InputError):
    """A run needs more memory than its cores have."""


def choose_threads(requested: int | None, communicator: Communicator) -> int:
    """`requested` if it is given; else this rank's share of the node, within the environment's limit."""
    if requested is not None:
        if requested < 1:
            raise InputError(f"--threads must be at least 1, not {requested}.")
        return requested
    cores = min(communicator.cores, core_quota() / communicator.ranks_on_node)
    threads = max(1, int(round(cores, 6)))  # 49 times 1/49 falls short of 1
    return min(threads, _environment_limit() or threads)


def available_memory(communicator: Communicator) -> int:
    """This rank's share, in bytes, of the memory that is free on its node and within the job's limit."""
    if communicator.memory is not None:
        return communicator.memory
    import psutil

    return int(min(psutil.virtual_memory().available, memory_below_limit())) // communicator.ranks_on_node


def _environment_limit() -> int | None:
    for variable in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        outermost = os.environ.get(variable, "").split(",")[0].strip()  # OpenMP allows "4,2"
        if outermost.isdecimal() and int(outermost) > 0:
            return int(outermost)
    return None
