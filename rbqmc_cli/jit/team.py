"""Threads that share one job after another. They wait in compiled code, so they never need Python's lock.

Unlike OpenMP's, they survive a fork and bind no process to a core. The caller works too, and waits only
for threads that have begun, so a thread that is not given a core holds nobody up.
"""

import functools
import inspect
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numba
import numpy as np
from numba import types

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import Compiled, c_function, entry_point, inline, specialize
from rbqmc_cli.jit.pointers import Reference, address_of, by_reference, call_address, fetch_and_add

_read = types.ExternalFunction("read", types.intp(types.intc, types.intp, types.intp))
_write = types.ExternalFunction("write", types.intp(types.intc, types.intp, types.intp))
_yield_core = types.ExternalFunction("sched_yield", types.intc())

# The board. GATE counts the helpers inside, plus _OPEN while the job may be joined.
_FUNCTION, _JOB, _HELPERS, _BELL, _ROUND, _GATE, _DISMISSED = range(7)
_OPEN = 2**32
# A helper looks this often for the next job before it sleeps, since waking takes tens of microseconds.
_LOOKS = 1000

Work = TypeVar("Work")


class Team:
    """The caller and `threads` - 1 helpers, who leave when the team is dropped."""

    def __init__(self, threads: int) -> None:
        self.board = board = np.zeros(_DISMISSED + 1 + threads, np.int64)
        if threads > 1:
            ear, board[_BELL] = os.pipe()
            board[_HELPERS], attend = threads - 1, specialize(_attend, board, ear, 1)
            helpers = [
                threading.Thread(target=attend, args=(board, ear, thread), daemon=True)
                for thread in range(1, threads)
            ]
            for helper in helpers:
                helper.start()
            weakref.finalize(self, _dismiss, board, ear, helpers, os.getpid())

    def runner(self, serve: Callable[[Reference, int], None], example: Work) -> Callable[[Work], None]:
        """Compiles `serve`, a kernel of (a pointer to a job, thread), for jobs of this one's types."""
        code = c_function(serve, (Reference(numba.typeof(example)), numba.int64))
        run = specialize(_sharer(inspect.getfile(serve)), example, self.board, 0)
        return lambda job: run(job, self.board, code.address)


def _share_job(job: Any, board: Array, serve: int) -> None:
    share(board, serve, address_of(by_reference(job)))


@functools.cache
def _sharer(file: str) -> Compiled:
    """A job's type belongs to the file that serves it, and so does the code that passes it on."""
    return entry_point(_share_job, file=file)


def _dismiss(board: Array, ear: int, helpers: list[threading.Thread], owner: int) -> None:
    if os.getpid() == owner:  # a forked process shares the pipe, but has no helpers
        board[_DISMISSED] = 1
        os.write(int(board[_BELL]), bytes(len(helpers)))
        for helper in set(helpers) - {threading.current_thread()}:
            helper.join()
    os.close(ear)
    os.close(int(board[_BELL]))


@entry_point
def _attend(board: Array, ear: int, thread: int) -> None:
    """Joins the open job at each byte from the pipe. The byte goes to the end of the board."""
    while not fetch_and_add(board, _DISMISSED, 0):
        if _read(np.int32(ear), board.ctypes.data + 8 * (_DISMISSED + thread), 1) == 1:
            seen = fetch_and_add(board, _ROUND, 0)
            if fetch_and_add(board, _GATE, 1) >= _OPEN:
                call_address(board[_FUNCTION], board[_JOB], thread)
            fetch_and_add(board, _GATE, -1)
            for _ in range(_LOOKS):
                if fetch_and_add(board, _ROUND, 0) != seen or board[_DISMISSED]:
                    break
                _yield_core()


@inline
def share(board: Array, function: int, job: int) -> None:
    """Has threads call the C `function` of (job, thread). Any one call must claim all the work left."""
    board[_FUNCTION] = function
    board[_JOB] = job
    fetch_and_add(board, _GATE, _OPEN)
    if board[_HELPERS]:
        _write(np.int32(board[_BELL]), board.ctypes.data, board[_HELPERS])
        fetch_and_add(board, _ROUND, 1)
    call_address(function, job, 0)
    _close(board)


@inline
def _close(board: Array) -> None:
    fetch_and_add(board, _GATE, -_OPEN)
    while fetch_and_add(board, _GATE, 0):
        _yield_core()


class Task(NamedTuple):
    """A part of a walker's step in which threads that have no walker left may join.

    `addresses` [threads, 2] are those of a stage's code and of each thread's parameters. Each thread has
    one of the `desks`, a board of its own. With no desks, nobody joins.
    """

    addresses: Array
    desks: Array


def make_task(addresses: Array, is_shared: bool) -> Task:
    threads = len(addresses)
    # A desk fills two cache lines, so that no two share one.
    return Task(addresses.copy(), np.zeros((threads if is_shared and threads > 1 else 0, 16), np.int64))


@inline
def run_task(task: Task, thread: int, visit: int) -> None:
    """Calls the task with the address of a visit. Any one call must claim all the work left."""
    if len(task.desks):
        task.desks[thread, _JOB] = visit
        fetch_and_add(task.desks[thread], _GATE, _OPEN)
    call_address(task.addresses[thread, 0], task.addresses[thread, 1], visit)
    if len(task.desks):
        _close(task.desks[thread])


@inline
def join_tasks(task: Task, thread: int) -> None:
    """Helps once at each desk that is open."""
    for turn in range(len(task.desks)):
        desk = task.desks[(thread + turn) % len(task.desks)]
        if desk[_GATE] >= _OPEN:
            if fetch_and_add(desk, _GATE, 1) >= _OPEN:
                call_address(task.addresses[thread, 0], task.addresses[thread, 1], desk[_JOB])
            fetch_and_add(desk, _GATE, -1)
    _yield_core()
