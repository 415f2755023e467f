"""A second process that fills the cache with stages that a first run will soon need.

The run never depends on it: whatever it has not finished, the run compiles for itself.
"""

import contextlib
import importlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Sequence
from typing import Any

from rbqmc_cli.jit.memory import of_thread
from rbqmc_cli.jit.stages import Stage, compile_stage, stage_types


def compile_ahead(stages: Sequence[Stage], walker: Any) -> threading.Thread:
    """Starts on the last of the `stages`, to meet the run halfway. The thread ends with that process."""
    requests = [
        (function.__module__, function.__name__, stage_types(of_thread(parameters, 0), walker))
        for function, parameters in reversed(stages)
    ]
    content, environment = pickle.dumps(requests), os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}

    def run() -> None:
        with contextlib.suppress(OSError):
            command = [sys.executable, "-P", "-m", __name__]
            subprocess.run(command, input=content, env=environment, capture_output=True, check=False)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return thread


def _serve() -> None:
    parent = os.getppid()
    for module, name, types in pickle.load(sys.stdin.buffer):
        if os.getppid() == parent:
            compile_stage(getattr(importlib.import_module(module), name).__wrapped__, types)


if __name__ == "__main__":
    _serve()
