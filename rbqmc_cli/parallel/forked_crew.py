"""One process's threads, shared out among copies of it. Python's lock would make threads take turns."""

import ctypes
import gc
import os
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import NoReturn

from rbqmc_cli.console import say
from rbqmc_cli.errors import RunError
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.crew import FOREMAN, Crew, Lost
from rbqmc_cli.parallel.threads import available_memory

_PROCESS_BYTES = 150e6  # that a copy comes to hold for itself, beside its run: mostly numba's
_WAIT_SECONDS = 0.1  # after which an idle member looks for a request to stop
_PR_SET_PDEATHSIG = 1


def can_fork() -> bool:
    """MPI's networks and macOS's libraries do not survive a fork. Nor does a lock that another thread holds.

    The program's own threads, and a notebook's, are daemons. Any other may be compiling, or reading HDF5.
    """
    is_alone = all(thread.daemon or thread is threading.current_thread() for thread in threading.enumerate())
    return is_alone and sys.platform == "linux" and "mpi4py.MPI" not in sys.modules


class ForkedCrew(Crew):
    def __init__(self, communicator: Communicator, threads: int, tasks: int) -> None:
        self.member = FOREMAN
        self.size = min(threads, tasks)
        self.cores = threads
        self._memory = available_memory(communicator)
        self._pipes: dict[int, Connection] = {}
        self._processes: dict[int, int] = {}

    @property
    def is_fork(self) -> bool:
        return self.member != FOREMAN

    def layout(self, cores: int) -> tuple[int, int]:
        return 1, cores

    def run(self, serve: Callable[[], None]) -> None:
        try:
            for member in range(1, self.size):
                self._fork(member, serve)
            serve()
        finally:
            # They have nothing left to do, unless this process has failed. Their checkpoints are whole.
            for process in self._processes.values():
                with suppress(ProcessLookupError, ChildProcessError):  # as where SIGCHLD is ignored
                    os.kill(process, signal.SIGKILL)
                    os.waitpid(process, 0)
            for pipe in self._pipes.values():
                pipe.close()

    def _fork(self, member: int, serve: Callable[[], None]) -> None:
        parent = os.getpid()
        try:
            near, far = Pipe()
            with warnings.catch_warnings():
                # The other threads touch lock files, or wait for work. They hold nothing that a copy needs.
                warnings.filterwarnings("ignore", "This process .* is multi-threaded", DeprecationWarning)
                process = os.fork()
        except OSError as error:
            raise RunError(f"Cannot start another process: {error.strerror}. Use fewer --threads.") from None
        if process == 0:
            self.member = member
            self._pipes = {FOREMAN: far}
            _live_as_copy(parent, serve)
        far.close()
        self._pipes[member] = near
        self._processes[member] = process

    def send(self, member: int, message: object) -> None:
        with suppress(KeyError, ConnectionError):  # `receive` tells of a member's death
            self._pipes[member].send(message)

    def receive(self, may_wait: bool) -> list[object]:
        messages = []
        ready = wait(self._pipes.values(), _WAIT_SECONDS if may_wait else 0)
        for member, pipe in list(self._pipes.items()):
            try:
                while pipe in ready and pipe.poll():
                    messages.append(pipe.recv())
            except (EOFError, OSError):
                messages.append(Lost(member, self._bury(member)))
        return messages

    def _bury(self, member: int) -> str:
        """The cause of its death."""
        self._pipes.pop(member).close()
        with suppress(ChildProcessError):
            _, status = os.waitpid(self._processes.pop(member), 0)
            if os.WIFSIGNALED(status):
                return f"was ended by {signal.Signals(os.WTERMSIG(status)).name}"
        return "has failed"

    @contextmanager
    def group(self, members: Sequence[int], cores: int) -> Iterator[Communicator]:
        communicator = Communicator()
        communicator.cores = cores
        communicator.memory = self._memory
        if cores < self.cores:
            communicator.memory = int(self._memory * cores / self.cores - _PROCESS_BYTES)
        yield communicator


def _live_as_copy(parent: int, serve: Callable[[], None]) -> NoReturn:
    """It must never return into the code of its parent, nor write on after that has been killed."""
    try:
        gc.freeze()  # the parent's garbage may hold files, which only the parent may flush
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        if os.getppid() == parent:
            serve()
            while True:  # until the parent ends it, so that only a failure closes its pipe
                signal.pause()
    except BaseException:
        say(traceback.format_exc())
    finally:
        os._exit(1)
