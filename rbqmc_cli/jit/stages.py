"""A step is a list of stages, which threads run on one walker after another.

numba optimises a callee again in each of its callers. Stages are called through pointers instead, so
each is compiled and cached once, and serves every method that needs it.
"""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import c_function, entry_point, inline, parallel_entry_point, specialize
from rbqmc_cli.jit.memory import aligned_zeros
from rbqmc_cli.jit.pointers import (
    PACKED_BYTES,
    Reference,
    by_reference,
    call_address,
    dereference,
    pack,
    take_ticket,
)
from rbqmc_cli.kernels.walkers import Walkers, Workspace, walker_in, workspace_of

# What stages add to in `Visit.sums`: the local energy in K, and the accepted and attempted motion.
LOCAL_ENERGY, ACCEPTED, ATTEMPTED = range(3)
SUMS = 3


class Visit(NamedTuple):
    """One walker at one step.

    `variance` in A^2 is that of a coordinate's random move: dt in VMC and D dt in DMC. With 0 the
    walker stays where it is. `sums` is this walker's row of what `run_stages` returns.
    """

    walker: Walkers
    work: Workspace
    step: int
    variance: float
    sums: Array


class Stage(NamedTuple):
    """A function of pointers to its `parameters` and to a `Visit`, with those parameters."""

    function: Any
    parameters: tuple[Any, ...]


def stage(function: Callable[[Any, Any], None]) -> Callable[..., Stage]:
    """Marks the body of a stage. Calling the result with the parameters gives the `Stage`."""
    return lambda *parameters: Stage(function, parameters)


def _pack(parameters: Any, buffer: Array) -> None:
    pack(parameters, buffer)


@functools.cache
def _packer(file: str) -> Any:
    """The types of a stage's parameters belong to its file, and so does the code that packs them."""
    return entry_point(_pack, file=file)


class Program:
    """Stages, compiled for walkers and workspaces of one precision."""

    def __init__(self, stages: Sequence[Stage], walkers: Walkers, workspaces: Workspace) -> None:
        one = (Walkers(*(field[0] for field in walkers)), workspace_of.py_func(workspaces, 0))
        visit = Reference(numba.typeof(Visit(*one, 0, 0.0, np.zeros(SUMS))))
        self._stages = stages  # keeps alive the arrays that the packed parameters point to
        self._packed = aligned_zeros((len(stages), PACKED_BYTES), np.uint8)
        self.addresses = np.zeros((len(stages), 2), np.int64)
        for (function, parameters), packed, row in zip(stages, self._packed, self.addresses, strict=True):
            specialize(_packer(inspect.getfile(function)), parameters, packed)(parameters, packed)
            row[:] = (
                c_function(function, (Reference(numba.typeof(parameters)), visit)).address,
                packed.ctypes.data,
            )


@inline
def _serve(job: Any, tickets: Array, thread: int) -> None:
    each, final, walkers, workspaces, first_step, last_step, variance, sums = dereference(job)
    work = workspace_of(workspaces, thread)
    while True:
        index = take_ticket(tickets)
        if index >= len(sums):
            return
        walker = walker_in(walkers, index)
        for step in range(first_step, last_step + 1):
            sums[index, LOCAL_ENERGY] = 0
            visit = by_reference(Visit(walker, work, step, variance, sums[index]))
            addresses = final if step == last_step else each
            for row in range(len(addresses)):
                call_address(addresses[row, 0], addresses[row, 1], visit)


@parallel_entry_point
def run_stages(job: Any, tickets: Array, threads: int) -> None:
    """Runs a job: (each, final, walkers, workspaces, first step, last step, variance, sums).

    `final` and `each` are the addresses of the programs of the last step and of those before it.
    `tickets` [1] must be 0. A `prange` loop cannot take nested tuples, hence the pointer.
    """
    pointer = by_reference(job)
    for thread in numba.prange(threads):
        _serve(pointer, tickets, np.int64(thread))
