"""The peak memory of whole runs, checkpoint included, at two numbers of walkers."""

import math
import subprocess
import sys
import tempfile
import time

import numpy as np

from rbqmc_cli.deck.shipped import shipped_decks
from scripts.bench.baseline import Baseline, Table
from scripts.fixed_sampling import shipped_settings

# The run reports its own peak, since getrusage would count that of the process that started it.
_PROGRAM = """
import sys
from rbqmc_cli.commands.main import main
main(standalone_mode=False)
print(open("/proc/self/status").read(), file=sys.stderr)
"""
_PAPERS_STEPS = "method: random_batch, order: 1"


def run_with_peak(*arguments: str) -> tuple[str, int]:
    """The output and the peak bytes of a command of rbqmc, on one thread and in a folder of its own."""
    command = [sys.executable, "-c", _PROGRAM, *arguments, "--threads=1"]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return done.stdout, 1024 * int(done.stderr.split("VmHWM:")[1].split()[0])


def peak_bytes(kind: str, deck: str, *values: str) -> int:
    settings = [f"--set={value}" for value in (*shipped_settings(deck), *values)]
    return run_with_peak(kind, str(shipped_decks()[deck]), *settings)[1]


def _peak_bytes(size: str, walkers: int) -> int:
    section = f"dmc={{{_PAPERS_STEPS}, walkers: {walkers}, warmup: 0, steps: 20, time_step: 1e-5}}"
    return peak_bytes("dmc", "paper_5016", f"lattice.size={size}", section, "vmc.warmup=20")


def up_to_a_million(_: Baseline) -> Table:
    """Whole runs of 4 walkers on one thread: set-up, 20 steps of VMC and 40 of DMC, and two checkpoints."""
    section = f"dmc={{{_PAPERS_STEPS}, walkers: 4, warmup: 10, steps: 30, time_step: 2e-6}}"
    peak_bytes("dmc", "paper_5016", "lattice.size=[12,14]", section, "vmc.warmup=20")  # compiles
    yield "atoms", "s", "peak, MB", "us per further atom", "bytes per further atom"
    before = None
    for size in ((66, 76), (234, 268), (466, 538), (932, 1074)):
        start = time.perf_counter()
        peak = peak_bytes("dmc", "paper_5016", f"lattice.size={list(size)}", section, "vmc.warmup=20")
        now = np.array([math.prod(size), time.perf_counter() - start, peak])
        atoms, seconds, growth = now - before if before is not None else (0, 0, 0)
        slopes = (f"{1e6 * seconds / atoms:.0f}", f"{growth / atoms:.0f}") if atoms else ("", "")
        yield f"{now[0]:,.0f}", f"{now[1]:.1f}", f"{peak / 1e6:.0f}", *slopes
        before = now


def per_atom_and_walker(_: Baseline) -> Table:
    _peak_bytes("[12,14]", 20)  # a run that compiles needs more
    yield "atoms", "bytes per atom and walker", "fixed part, MB"
    for size, atoms, few, many in (("[66,76]", 5016, 100, 500), ("[208,240]", 49_920, 30, 90)):
        low = _peak_bytes(size, few)
        high = _peak_bytes(size, many)
        slope = (high - low) / (many - few)
        yield f"{atoms:,}", f"{slope / atoms:.0f}", f"{(low - slope * few) / 1e6:.0f}"
