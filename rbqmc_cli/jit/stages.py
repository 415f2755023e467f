"""A step is a list of stages, which threads run on one walker after another.

numba optimises a callee again in each of its callers. Stages are called through pointers instead, so
each is compiled and cached once, and serves every method that needs it.
"""

import ast
import ctypes
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

import numba
import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import Compiled, c_function, has_c_function
from rbqmc_cli.jit.memory import of_thread
from rbqmc_cli.jit.pointers import (
    Reference,
    address_of,
    by_reference,
    call_address,
    dereference,
    fetch_and_add,
    packed,
    row_of,
)
from rbqmc_cli.jit.team import Task, join_tasks

Walker = TypeVar("Walker")
Parameters = ParamSpec("Parameters")


class Visit(NamedTuple, Generic[Walker]):
    """One walker at one step.

    `variance` in A^2 is that of a coordinate's random move: dt in VMC and D dt in DMC. With 0 the
    walker stays where it is. `sums` is this walker's row of the results, and `thread` the one that has it.
    """

    walker: Walker
    step: int
    variance: float
    sums: Array
    thread: int


class Stage(NamedTuple):
    """A function of a `Visit` and of some parameters, with those parameters."""

    function: Callable[..., None]
    parameters: tuple[Any, ...]


def stage(function: Callable[Concatenate[Visit[Any], Parameters], None]) -> Callable[Parameters, Stage]:
    """Marks a kernel of (visit, *parameters). Calling the result with the parameters gives the `Stage`."""

    @functools.wraps(function)
    def bind(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Stage:
        return Stage(function, inspect.signature(function).bind(None, *arguments, **keywords).args[1:])

    return bind


@functools.cache
def _through_pointers(function: Callable[..., None]) -> Callable[..., None]:
    """The same function of two pointers: to its parameters, and to the visit.

    Its head is rewritten, because numba would compile the body a second time within a wrapper.
    """
    lines, first_line = inspect.getsourcelines(function)
    visit, *names = inspect.signature(function).parameters
    unpacking = f"[{', '.join(names)}] = _at(_parameters)" if names else ""
    source = f"def _(_parameters, _visit): {visit} = _at(_visit); {unpacking}"
    module = ast.parse("".join(lines))
    head = ast.parse(source).body[0]
    definition = module.body[0]
    assert isinstance(head, ast.FunctionDef) and isinstance(definition, ast.FunctionDef)
    definition.args, definition.body, definition.decorator_list = head.args, head.body + definition.body, []
    scope = function.__globals__ | {"_at": dereference}
    exec(compile(ast.increment_lineno(module, first_line - 1), inspect.getfile(function), "exec"), scope)
    return scope[function.__name__]


def stage_types(parameters: tuple[Any, ...], walker: Any) -> tuple[Reference, Reference]:
    return Reference(numba.typeof(parameters)), Reference(numba.typeof(Visit(walker, 0, 0.0, np.zeros(1), 0)))


def compile_stage(function: Callable[..., None], types: tuple[Reference, Reference]) -> Compiled:
    return c_function(_through_pointers(function), types)


def is_compiled(function: Callable[..., None], types: tuple[Reference, Reference]) -> bool:
    return has_c_function(_through_pointers(function), types)


class Program:
    """Stages, compiled for visits to a `walker` of this one's types.

    `addresses` [threads, stages, 2] has those of each stage's code and of its packed parameters.
    """

    def __init__(self, stages: Sequence[Stage], walker: Any, threads: int) -> None:
        self._stages = stages  # keeps alive the arrays that the packed parameters point to
        self._packed = []
        self.addresses = np.zeros((threads, len(stages), 2), np.int64)
        for index, (function, parameters) in enumerate(stages):
            own = [of_thread(parameters, thread) for thread in range(threads)]
            code = compile_stage(function, stage_types(own[0], walker))
            for thread, values in enumerate(own):
                self._packed.append(packed(values))
                self.addresses[thread, index] = code.address, ctypes.addressof(self._packed[-1])


class Job(NamedTuple):
    """Steps for some walkers. `final` has the addresses of the last step's program, `each` the others'."""

    each: Array
    final: Array
    walkers: Any
    first_step: int
    last_step: int
    variance: float
    sums: Array  # [walkers, steps, columns]; or with one row, which all steps add to
    claimed: Array  # [2]: the numbers of walkers that threads have taken and finished, at first 0
    task: Task


def serve_job(pointer: Reference, thread: int) -> None:
    job = dereference(pointer)
    while True:
        index = fetch_and_add(job.claimed, 0, 1)
        if index >= len(job.sums):
            break
        walker = row_of(job.walkers, index)
        for step in range(job.first_step, job.last_step + 1):
            sums = job.sums[index, min(step - job.first_step, job.sums.shape[1] - 1)]
            visit = address_of(by_reference(Visit(walker, step, job.variance, sums, thread)))
            addresses = job.final[thread] if step == job.last_step else job.each[thread]
            for row in range(len(addresses)):
                call_address(addresses[row, 0], addresses[row, 1], visit)
        fetch_and_add(job.claimed, 1, 1)
    while len(job.task.desks) and fetch_and_add(job.claimed, 1, 0) < len(job.sums):
        join_tasks(job.task, thread)
