"""The communicator of a job with several ranks. Import it only once MPI has been started."""

import atexit
import functools
import os
import pickle
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from click.exceptions import Exit
from mpi4py import MPI

from rbqmc_cli.arrays import Array
from rbqmc_cli.console import say
from rbqmc_cli.errors import RbqmcError, RunError, error_text
from rbqmc_cli.parallel.communicator import Communicator, Messages, Value, as_bytes
from rbqmc_cli.parallel.cores import allowed_cores, core_quota, share_of_cores
from rbqmc_cli.parallel.launcher import abort

LARGEST_MESSAGE = 2**30  # bytes; before MPI 4 a count is a 32-bit integer
DATA_TAG = 0
FAILURE_TAG = 1
POLLING_SECONDS = 2e-3  # a longer wait sleeps between polls, as every wait does where ranks outnumber cores
NAP_SECONDS = 2e-5
REST_SECONDS = 5e-3
SILENCE_SECONDS = 600.0  # MPI itself never gives up on a host that has fallen silent
ELECTION_SECONDS = 0.5  # for ranks that fail at the same point to hear of each other
PATIENCE_SECONDS = 20.0  # for the elected rank to end the job


class MpiCommunicator(Communicator):
    def __init__(self, ranks: MPI.Intracomm) -> None:
        super().__init__()
        self.ranks = ranks
        self.rank, self.size = self.ranks.rank, self.ranks.size
        own = allowed_cores()
        node = self.ranks.Split_type(MPI.COMM_TYPE_SHARED)
        on_node = node.allgather(own)
        node.Free()
        self.ranks_on_node = len(on_node)
        self.cores = share_of_cores(own, on_node)

    @functools.cached_property
    def _polling_seconds(self) -> float:
        crowded = min(self.cores, core_quota() / self.ranks_on_node) < 0.999
        return 0 if crowded else POLLING_SECONDS

    def sum_integers(self, values: Array) -> Array:
        started = time.perf_counter()
        total = np.array(values, dtype=np.int64, order="C")
        self._wait([self.ranks.Iallreduce(MPI.IN_PLACE, [total, MPI.INT64_T])], started)
        return total

    def all_gather(self, array: Array) -> list[Array]:
        array = np.ascontiguousarray(array)
        lengths = np.zeros(self.size, dtype=np.int64)
        lengths[self.rank] = len(array)
        lengths = self.sum_integers(lengths)
        started = time.perf_counter()
        whole = np.empty((lengths.sum(), *array.shape[1:]), dtype=array.dtype)
        parts = np.split(whole, np.cumsum(lengths)[:-1])
        if whole.nbytes > LARGEST_MESSAGE:
            self.exchange([(rank, array) for rank in range(self.size)], list(enumerate(parts)))
        elif whole.nbytes:
            sizes = [part.nbytes for part in parts]
            self._wait([self.ranks.Iallgatherv(as_bytes(array), (as_bytes(whole), sizes))], started)
        return parts

    def broadcast(self, value: Value, root: int = 0) -> Value:
        pickled = pickle.dumps(value) if self.rank == root else b""
        length = int(self.sum_integers(np.array([len(pickled)]))[0])
        started = time.perf_counter()
        message = bytearray(pickled.ljust(length))
        self._wait([self.ranks.Ibcast(message, root)], started)
        return value if self.rank == root else pickle.loads(message)

    def barrier(self) -> None:
        self._wait([self.ranks.Ibarrier()], time.perf_counter())

    def rest(self) -> None:
        request = self.ranks.Ibarrier()
        while not request.Test():
            time.sleep(REST_SECONDS)

    def exchange(self, sends: Messages, receives: Messages) -> None:
        started = time.perf_counter()
        requests = []
        for rank, array in receives:
            for piece in _pieces(array):
                requests.append(self.ranks.Irecv(piece, rank, DATA_TAG))
        for rank, array in sends:
            for piece in _pieces(np.ascontiguousarray(array)):
                requests.append(self.ranks.Isend(piece, rank, DATA_TAG))
        self._wait(requests, started)

    def _wait(self, requests: list[MPI.Request], started: float) -> None:
        """MPI's own waits spin, and so take the core from the very rank that they are waiting for."""
        has_spoken = not self.is_root
        while not MPI.Request.Testall(requests):
            if (waited := time.perf_counter() - started) > self._polling_seconds:
                time.sleep(NAP_SECONDS)
                if waited > SILENCE_SECONDS and not has_spoken:
                    has_spoken = True
                    say(
                        f"Warning: Rank 0 has waited {waited:.0f} s for the others. If a host is lost, "
                        "kill the job and use --resume: the last checkpoint is whole."
                    )
        self.seconds += time.perf_counter() - started

    @contextmanager
    def guard(self) -> Iterator[None]:
        try:
            yield
        except (SystemExit, Exit):
            raise  # a deliberate exit, which all ranks make
        except BaseException as error:
            if isinstance(error, RbqmcError) and self.all_raise(error):
                if self.is_root:
                    raise
                # MPI_Finalize, at exit, holds this rank until the root has printed the message.
                raise SystemExit(error.exit_status) from None
            self.abort(error)

    def abort(self, error: BaseException) -> None:
        """Ends the job from a rank that the others may be waiting for. The lowest failed rank speaks."""
        status = error.exit_status if isinstance(error, RbqmcError) else 1
        try:
            if self._lower_rank_failed():
                time.sleep(PATIENCE_SECONDS)
            if isinstance(error, RbqmcError):
                say(error_text(error))
            elif isinstance(error, KeyboardInterrupt):
                say("Aborted!")
            else:
                say(f"Rank {self.rank} failed.\n" + "".join(traceback.format_exception(error)))
        finally:
            abort(self.ranks, status)

    def _lower_rank_failed(self) -> bool:
        notices = [self.ranks.Isend(b"", rank, FAILURE_TAG) for rank in range(self.rank + 1, self.size)]
        deadline = time.monotonic() + ELECTION_SECONDS
        heard = False
        while time.monotonic() < deadline:
            MPI.Request.Testall(notices)
            heard = heard or self.ranks.Iprobe(MPI.ANY_SOURCE, FAILURE_TAG)
            time.sleep(0.005)
        return heard


def part_of_job(ranks: MPI.Intracomm) -> Communicator:
    """Some of the job's ranks. They cannot know which cores the others use, so each counts on one."""
    communicator = MpiCommunicator(ranks) if ranks.size > 1 else Communicator()
    if ranks.size < MPI.COMM_WORLD.size:
        communicator.cores = min(communicator.cores, 1.0)
    return communicator


def whole_job() -> Communicator:
    """All ranks, after a roll call. One whose script has ended answers it as absent, which ends the job."""
    roll = _roll()
    present = np.concatenate(roll.all_gather(np.array([True])))
    if not present.all():
        roll.abort(RunError(f"The script has ended on rank {present.argmin()}, and the others began a run."))
    return MpiCommunicator(MPI.COMM_WORLD)


@functools.cache
def _roll() -> MpiCommunicator:
    roll = MpiCommunicator(MPI.COMM_WORLD.Dup())
    process = os.getpid()

    @atexit.register
    def leave() -> None:
        if os.getpid() == process and not MPI.Is_finalized():
            roll.all_gather(np.array([False]))

    return roll


def _pieces(array: Array) -> list[Array]:
    is_ready = array.dtype == np.uint8 and array.flags.c_contiguous  # as packed walkers are
    if is_ready and 0 < array.size <= LARGEST_MESSAGE:
        return [array]
    data = as_bytes(array)
    return [data[start : start + LARGEST_MESSAGE] for start in range(0, len(data), LARGEST_MESSAGE)]
