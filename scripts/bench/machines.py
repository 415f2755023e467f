"""DMC beyond one idle core: on ranks, on a busy machine, with AVX2, and at first start."""

import os
import subprocess
import sys
from contextlib import ExitStack

from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.threads import choose_threads
from rbqmc_cli.scaling.cores import time_cores
from rbqmc_cli.scaling.formatting import format_share
from rbqmc_cli.scaling.launching import NO_MPIRUN, find_mpirun
from rbqmc_cli.scaling.samples import Median
from rbqmc_cli.scaling.timing import StepTimer
from rbqmc_cli.walkers.dmc import DMC
from scripts.bench.baseline import Baseline, Table, compare
from scripts.fixed_sampling import shipped


def on_ranks(_: Baseline) -> Table:
    """The paper's 1050 atoms and 300 walkers, as `rbqmc scale` measures and predicts them."""
    yield "1050 atoms, 300 walkers", "figure"
    launcher = find_mpirun(None)
    found = time_cores(
        shipped("paper_1050"), DMC, [2] if launcher else [], [], launcher or [], 0.5, 21, lambda text: None
    )
    for two in found.measured:
        assert two.control
        yield "2 ranks, measured", format_share(two.strong)
        yield "2 independent runs, the control", format_share(two.control)
        error = (two.strong.error**2 + two.control.error**2) ** 0.5 / two.control.value
        yield "2 ranks over the control", format_share(Median(two.strong.value / two.control.value, error))
    if not launcher:
        yield "2 ranks", NO_MPIRUN
    yield "60 ranks, predicted", f"{found.predicted[60][0]:.0%}"
    yield "steps between two meetings", str(found.model.meeting_steps)
    yield "the loop's time in a step, us", f"{1e6 * found.model.overhead:.0f}"
    yield "its share that shrinks with a rank's walkers", f"{found.model.shrinking:.0%}"
    yield "a message, us", f"{1e6 * found.network.latency:.0f}"


def when_busy(_: Baseline) -> Table:
    """The default threads against one, while another program spins on every core."""
    cores = choose_threads(None, Communicator())
    yield "atoms", "walkers", f"time on {cores} threads over that on one", "range"
    for size, walkers in (("[12,14]", 300), ("[3,4]", 8)):
        deck = shipped("paper_168", f"lattice.size={size}", f"dmc.walkers={walkers}")
        many, one = (StepTimer(deck, DMC, threads, equilibration=50) for threads in (cores, 1))
        steps = one.steps_lasting(0.5)
        with ExitStack() as stack:
            for _core in range(cores):
                rival = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
                stack.callback(rival.kill)
            figures = compare([(many.time(steps), one.time(steps)) for _round in range(9)])
        yield str(deck.lattice.atom_count), str(walkers), *figures


def with_avx2(baseline: Baseline) -> Table:
    """The first row of `speed`, with both programs compiled for AVX2 alone."""
    program = baseline.program.with_name("direct-avx2")
    if not program.exists():
        yield ("This processor has no AVX2.",)
        return
    command = [sys.executable, "-m", "scripts.bench", str(program), "headline"]
    environment = os.environ | {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}
    lines = subprocess.run(command, env=environment, capture_output=True, text=True, check=True).stdout
    for line in lines.splitlines():
        if line.startswith("| ") and "---" not in line:
            yield tuple(line.strip("| ").split(" | "))
