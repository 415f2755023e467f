"""Loads and starts MPI, and refuses a library that does not belong to the launcher."""

import warnings
from typing import NoReturn

from rbqmc_cli.errors import InputError
from rbqmc_cli.parallel.launcher import OPEN_MPI, Launcher


def start_mpi(launcher: Launcher) -> bool:
    """Whether this process is one of several ranks."""
    try:
        import mpi4py

        mpi4py.rc.initialize = False  # a library may crash when started under a foreign launcher
        mpi4py.rc.finalize = True
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if launcher.size is None and launcher.rank == 0:
            return False  # it may be alone; if it is not, the others end the job
        _refuse(
            launcher,
            f"mpi4py cannot load an MPI library ({str(error).splitlines()[-1]}). Load your cluster's MPI "
            "module, or install one with `pip install 'rbqmc[mpich]'`, or run without a launcher.",
        )
    vendor, version = MPI.get_vendor()
    mismatch = (
        f"mpi4py has loaded {vendor} {'.'.join(map(str, version))}, which does not match that launcher: "
        "each process would run alone and write the same file. Use the mpirun that belongs to this "
        "library (with srun, its --mpi option), or set MPI4PY_LIBMPI to the launcher's own libmpi.so."
    )
    if launcher.name == OPEN_MPI and "MPICH" in vendor:
        _refuse(launcher, mismatch)
    if not MPI.Is_initialized():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "suspicious MPI execution environment")  # said once, below
            MPI.Init_thread(MPI.THREAD_FUNNELED)
    size = MPI.COMM_WORLD.size
    if size <= launcher.rank or size != (launcher.size or size):
        _refuse(launcher, mismatch)
    return size > 1


def _refuse(launcher: Launcher, reason: str) -> NoReturn:
    if launcher.rank == (0 if launcher.size else 1):
        raise InputError(f"{launcher.size or 'Several'} ranks were started by {launcher.name}, but {reason}")
    # That rank sets the job's status. If another failed first, mpirun could kill it before it has spoken.
    raise SystemExit(0)
