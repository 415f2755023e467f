"""DMC beyond one idle core: on ranks, on a busy machine, with AVX2, and at first start."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import median

from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.threads import choose_threads
from rbqmc_cli.scaling.cores import time_cores
from rbqmc_cli.scaling.formatting import format_share
from rbqmc_cli.scaling.launching import NO_MPIRUN, find_mpirun
from rbqmc_cli.scaling.samples import Median
from rbqmc_cli.scaling.timing import StepTimer
from rbqmc_cli.walkers.dmc import DMC
from scripts.bench.baseline import Baseline, Table, compare
from scripts.fixed_sampling import shipped, shipped_settings

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "f901b8b"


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


def _first_result(tree: Path, name: str) -> float:
    """The wall seconds of a few steps by the package in `tree`, on an empty cache and the default threads."""
    command = [sys.executable, "-m", "rbqmc_cli", "dmc", f"inputs/{name}.yaml", "--quiet"]
    settings = [*shipped_settings(name), "vmc.warmup=10", "dmc.warmup=2", "dmc.steps=5"]
    command += [f"--set={setting}" for setting in settings]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"NUMBA_CACHE_DIR": folder}
        start = time.perf_counter()
        command += ["-o", f"{folder}/run.h5"]
        subprocess.run(command, cwd=tree, env=environment, capture_output=True, check=True)
        return time.perf_counter() - start


def cold_start(_: Baseline) -> Table:
    """The paper's deck, in turns with version 0.1, which comes from the repository's history."""
    yield "a first DMC result", "s", "version 0.1", "ratio", "range"
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, capture_output=True, check=False)
    if not archive.returncode:
        with (
            tempfile.TemporaryDirectory() as folder,
            tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files,
        ):
            files.extractall(folder, filter="data")
            times = [
                (_first_result(ROOT, "paper_168"), _first_result(Path(folder), "paper_168"))
                for _round in range(3)
            ]
        yield (
            "`paper_168`",
            *(f"{median(column):.1f}" for column in zip(*times, strict=True)),
            *compare(times),
        )
    yield "`quick`, which needs more kernels", f"{_first_result(ROOT, 'quick'):.1f}", "", "", ""
