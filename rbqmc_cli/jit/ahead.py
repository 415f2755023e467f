"""Forked processes that fill the cache with stages that a first run will soon need.

The run never depends on them: whatever they have not finished, the run compiles for itself.
"""

import contextlib
import gc
import os
import signal
import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
from llvmlite.binding import ffi
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from rbqmc_cli.jit.cache import is_being_compiled
from rbqmc_cli.jit.copying import row_copier
from rbqmc_cli.jit.memory import of_thread
from rbqmc_cli.jit.stages import Stage, compile_stage, is_compiled, stage_types
from rbqmc_cli.jit.team import Team

_MOST_HELPERS = 4  # with more, all would wait for the longest stage


def compile_ahead(
    stages: Sequence[Stage], walker: Any, rehearsal: Callable[[], object], helpers: int
) -> list[threading.Thread]:
    """Unless the cache has all `stages`, starts up to so many `helpers`. Each thread ends with one of them.

    They begin with the last stage, to meet the run halfway. One first calls the `rehearsal`, which compiles
    what the run needs after its stages.
    """
    if not helpers:
        return []
    requests = [(function, stage_types(of_thread(values, 0), walker)) for function, values in stages]
    missing = [request for request in dict.fromkeys(requests) if not is_compiled(*request)]
    if not missing:
        return []
    cpu_target.target_context.refresh()  # numba's own set-up, once for all
    tasks = [partial(_compile_unless_begun, *request) for request in reversed(missing)]
    threads = []
    with contextlib.suppress(OSError):
        threads.append(_fork([rehearsal, _rehearse_threads, *tasks]))
        for _ in range(1, min(helpers, len(missing), _MOST_HELPERS)):
            threads.append(_fork(tasks))
    return threads


def _compile_unless_begun(function: Callable[..., None], types: Any) -> None:
    if not is_being_compiled(function):
        compile_stage(function, types)


def _rehearse_threads() -> None:
    row_copier(Team(2), [np.zeros(1)])


def _fork(tasks: Sequence[Callable[[], object]]) -> threading.Thread:
    parent = os.getpid()
    # A lock that another thread held at the fork would never be released in the child.
    with global_compiler_lock, ffi.lib._lock._lock:
        child = os.fork()
    if not child:
        _serve(tasks, parent)
    thread = threading.Thread(target=_bury, args=(child,), daemon=True)
    thread.start()
    return thread


def _bury(child: int) -> None:
    with contextlib.suppress(ChildProcessError):
        os.waitpid(child, 0)


def _serve(tasks: Sequence[Callable[[], object]], parent: int) -> NoReturn:
    """It lets go of the run's files, their locks and its signals, and leaves without any of its clean-up."""
    try:
        gc.disable()
        for number in signal.valid_signals():
            if callable(signal.getsignal(number)):
                signal.signal(number, signal.SIG_DFL)
        # The run's objects still hold these numbers, so none may be given to another file.
        nowhere = os.open(os.devnull, os.O_RDWR)
        for descriptor in os.listdir("/dev/fd"):
            os.dup2(nowhere, int(descriptor))
        for task in tasks:
            if os.getppid() == parent:
                task()
    finally:
        os._exit(0)
