"""How ranks talk to each other. A serial run is the run with one rank, and never loads MPI."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NoReturn, TypeVar

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import RbqmcError
from rbqmc_cli.parallel.cores import allowed_cores

Value = TypeVar("Value")
Messages = Sequence[tuple[int, Array]]


class Communicator:
    """The interface, and its implementation for one rank.

    Every rank must make the same calls in the same order, apart from `exchange`.
    `cores` is this rank's share of its node's cores, and `seconds` the time that it has spent
    communicating, which includes waiting for slower ranks. Where runs go side by side, `memory` is the
    bytes that were set aside for this rank.
    """

    def __init__(self) -> None:
        self.rank = 0
        self.size = 1
        self.ranks_on_node = 1
        self.cores = float(len(allowed_cores()))
        self.seconds = 0.0
        self.memory: int | None = None
        self._shared_error: RbqmcError | None = None

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def sum_integers(self, values: Array) -> Array:
        """The sum over ranks, as a new int64 array. Integer sums do not depend on the order."""
        return np.array(values, dtype=np.int64)

    def all_gather(self, array: Array) -> list[Array]:
        """Copies of every rank's array, in the order of the ranks. Only the first dimension may differ."""
        return [np.array(array)]

    def broadcast(self, value: Value, root: int = 0) -> Value:
        """The root's `value`, a small object that can be pickled."""
        return value

    def barrier(self) -> None:
        """Returns when every rank has called it."""

    def rest(self) -> None:
        """A barrier for a long wait. It is slower to return, and leaves the processor to others."""

    def exchange(self, sends: Messages, receives: Messages) -> None:
        """Sends each (rank, array) of `sends`, and fills each contiguous array of `receives` in place.

        Only the ranks concerned take part. Messages between two ranks match in the order given.
        """
        for (_, sent), (_, received) in zip(sends, receives, strict=True):
            as_bytes(received)[:] = as_bytes(np.ascontiguousarray(sent))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Around a phase without collective calls: an RbqmcError on any rank is raised on all of them."""
        error = None
        try:
            yield
        except RbqmcError as raised:
            error = raised
        failed = np.zeros(self.size, dtype=np.int64)
        failed[self.rank] = error is not None
        failed = self.sum_integers(failed)
        if failed.any():
            first = self.broadcast(error, root=int(failed.argmax()))
            assert first is not None
            self.fail_together(first)

    def fail_together(self, error: RbqmcError) -> NoReturn:
        """Raises an error that every rank is raising at this point, so that the job ends in good order."""
        self._shared_error = error
        raise error

    def all_raise(self, error: BaseException) -> bool:
        """Whether every rank is raising this error, so that none waits for this one."""
        return self.size == 1 or error is self._shared_error

    @contextmanager
    def guard(self) -> Iterator[None]:
        """Around the whole job: a failure gives one message and one exit status, and no rank hangs."""
        yield


def as_bytes(array: Array) -> Array:
    """A flat view of a contiguous array's memory, whatever its dtype."""
    if not array.flags.c_contiguous:
        raise ValueError("an array that is filled in place must be contiguous")
    return array.reshape(-1).view(np.uint8)
