"""What the environment says of the launcher that started this process, read without touching MPI."""

import contextlib
import itertools
import multiprocessing
import os
import sys
import time
from types import TracebackType
from typing import Any, NamedTuple

from rbqmc_cli.errors import InputError


class Launcher(NamedTuple):
    name: str
    rank: int
    size: int | None  # None where only MPI can tell


OPEN_MPI = "Open MPI's mpirun"

# Name, variable of the rank, variable of the size. Slurm is last, because an mpirun inside a job
# inherits its variables. SLURM_NTASKS would not do: the batch script itself has that too.
LAUNCHERS = (
    (OPEN_MPI, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("a PMI launcher (the mpirun of MPICH or Intel MPI, or srun)", "PMI_RANK", "PMI_SIZE"),
    ("MVAPICH's mpirun", "MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("PALS's mpiexec", "PALS_RANKID", "PALS_NRANKS"),
    ("a PMI launcher that gives a port", "PMI_ID", "PMI_SIZE"),
    ("a PMIx launcher", "PMIX_RANK", "PMIX_SIZE"),
    ("srun", "SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


def find_launcher() -> Launcher | None:
    """The launcher that started this process, perhaps as one of several; or None if it runs alone."""
    if multiprocessing.parent_process() or _is_typed_into_srun():
        return None  # its variables are inherited from a rank, and are not its own
    is_srun = os.environ.get("PMIX_NAMESPACE", "").startswith("slurm.")  # which does give the size
    without_size = () if is_srun else ("PALS_RANKID", "PMI_ID", "PMIX_RANK")
    for name, rank_variable, size_variable in LAUNCHERS:
        rank = os.environ.get(rank_variable, "")
        size = os.environ.get(size_variable, "")
        if rank.isdecimal() and size.isdecimal():
            return Launcher(name, int(rank), int(size)) if int(size) > 1 else None
        if rank.isdecimal() and rank_variable in without_size:
            return Launcher(name, int(rank), None)
    return Launcher("a PMI launcher that gives a port", 0, None) if "PMI_PORT" in os.environ else None


def _is_typed_into_srun() -> bool:
    """Whether this process comes from the shell of `srun --pty bash`, with no launcher between them."""
    inner_launchers = ("MPI_LOCALRANKID", "OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK")
    if "SLURM_PTY_PORT" not in os.environ or any(name in os.environ for name in inner_launchers):
        return False
    import psutil

    # Every srun from that shell inherits the variable, so look at the task that Slurm started.
    with contextlib.suppress(psutil.Error):
        for task, parent in itertools.pairwise([psutil.Process(), *psutil.Process().parents()]):
            if parent.name().startswith("slurmstepd"):
                options = task.cmdline()[1:]
                return task.name().endswith("sh") and all(option.startswith("-") for option in options)
    return True


def end_all_ranks_on_exception() -> None:
    """An uncaught exception in a script then ends the job. Else the other ranks would wait for ever."""
    show = sys.excepthook

    def show_and_abort(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        show(kind, error, trace)
        mpi = sys.modules.get("mpi4py.MPI")
        if mpi and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.size > 1:
            abort(mpi.COMM_WORLD, getattr(error, "exit_status", 1))

    sys.excepthook = show_and_abort


def abort(ranks: Any, status: int) -> None:
    """Ends the job of an mpi4py communicator, once this rank's last words are out."""
    try:
        for stream in filter(None, (sys.stderr, sys.stdout)):
            stream.flush()
        time.sleep(0.2)  # mpirun drops the output that it has not yet forwarded
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI_Abort would add a message of its own
    finally:
        ranks.Abort(status)


def refuse_launcher(remedy: str) -> None:
    """For a command that runs as one process. One rank alone speaks, and sets the job's status."""
    if launcher := find_launcher():
        if launcher.rank == (0 if launcher.size else 1):  # without a size, rank 0 may be alone
            raise InputError(f"This command runs as one process, without mpirun. {remedy}")
        if launcher.rank or launcher.size:
            raise SystemExit(0)
