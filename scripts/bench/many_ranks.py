"""The efficiency of a whole `rbqmc solve`: measured on 2 ranks, and predicted on 60."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from rbqmc_cli.analysis.summary import Summary, summarize_run
from rbqmc_cli.deck.loading import load_deck
from rbqmc_cli.parallel.cost import Cost
from rbqmc_cli.parallel.dispatcher import Entry, duration
from rbqmc_cli.paths.pigs import PIGS
from rbqmc_cli.planning.planner import Planner
from rbqmc_cli.runs.costs import SET_UP_SECONDS
from rbqmc_cli.scaling.launching import NO_MPIRUN, find_mpirun
from rbqmc_cli.solving.files import Files
from rbqmc_cli.storage.results_file import read_results
from scripts.bench.baseline import Baseline, Table

LIQUID = """
seed: 1
lattice: {kind: cubic, size: [4, 4, 4], density: 0.02186, boundary: periodic}
hamiltonian: {hbar2_over_m: 12.119232, pair: {kind: aziz_1979}}
"""
ERROR = 0.005  # in K per atom
MANY = 60  # ranks
# A job that only fills the cache of compiled code.
REHEARSAL = [
    "--set=optimize={iterations: 1}",
    "--set=pigs={time_step: 0.01, projection_time: 0.2, walkers: 2, warmup: 10, steps: 10}",
]

Wave = list[Cost]  # of runs that may go side by side


def target_rows(_: Baseline) -> Table:
    """The wall times are of whole commands, with their start, their trial function and their picture."""
    measure = f"efficiency of `solve`, 64 helium atoms to {ERROR} K per atom, on 2 ranks"
    launcher = find_mpirun(None)
    if not launcher:
        yield measure, NO_MPIRUN, "90%"
        return
    with tempfile.TemporaryDirectory() as folder:
        one, two = (Path(folder, name) for name in ("one.h5", "two.h5"))
        _solve([], Path(folder, "rehearsal.h5"), *REHEARSAL)
        alone = _solve([], one, f"--error={ERROR}")
        shared = _solve([*launcher, "-n", "2"], two, f"--error={ERROR}")
        energies = {read_results(file).series["energy"].tobytes() for file in (one, two)}
        assert len(energies) == 1, "the two jobs must have done the same work"
        waves = list(_waves_in(one))
    outside = alone - sum(_duration(wave, 1) for wave in waves)
    wider = [[_widened(cost) for cost in wave] for wave in waves]
    yield measure, f"{alone / (2 * shared):.0%}: {shared:.0f} s against {alone:.0f} s", "90%"
    yield "the same, predicted on 2 ranks", f"{efficiency(outside, waves, 2):.0%}", ""
    yield f"the same, predicted on {MANY} ranks", f"{efficiency(outside, waves, MANY):.0%}", "80%"
    yield f"that with {MANY} times the walkers", f"{efficiency(outside, wider, MANY):.0%}", "80%"


def _solve(launcher: Sequence[str], output: Path, *options: str) -> float:
    """The wall seconds, with one thread on each rank."""
    deck = output.with_name("liquid.yaml")
    deck.write_text(LIQUID)
    command = [*launcher, sys.executable, "-m", "rbqmc_cli", "solve", str(deck), "-o", str(output)]
    start = time.perf_counter()
    subprocess.run(
        [*command, "--threads=1", *options], stdin=subprocess.DEVNULL, capture_output=True, check=True
    )
    return time.perf_counter() - start


def _waves_in(output: Path) -> Iterator[Wave]:
    """Of a job on one core. The planner decides again what it had decided, which shows what went together."""
    results = read_results(output)
    assert results.choices
    runs = [summarize_run(run) for run in (*results.earlier, results)]
    deck = load_deck(Files(output).deck)
    model = PIGS.model(deck)
    deck = PIGS.completed(deck, model)
    done = 0
    count = 0
    while done < len(runs):
        planner = Planner(deck, model, PIGS, replace(results.choices, after_wave=count > 1), runs[:done])
        count = len(planner.next_runs())
        assert count, "the planner has decided otherwise"
        yield [_measured_cost(run, planner) for run in runs[done : done + count]]
        done += count


def _measured_cost(run: Summary, planner: Planner) -> Cost:
    """The planner's model of work says what share of the time the loop takes, which each rank repeats."""
    settings = run.measured.section
    seconds = run.measured.figures.wall_seconds or 0.0
    loop = seconds * planner.budget.work({**settings, "walkers": 0}) / planner.budget.work(settings)
    return Cost(loop, seconds - loop, settings["walkers"])


def _widened(cost: Cost) -> Cost:
    return cost._replace(of_walkers=MANY * cost.of_walkers, walkers=MANY * cost.walkers)


def efficiency(outside: float, waves: Sequence[Wave], ranks: int) -> float:
    """If no rank but one helps with the seconds `outside` the runs, and messages take no time."""
    alone, shared = (outside + sum(_duration(wave, count) for wave in waves) for count in (1, ranks))
    return alone / (ranks * shared)


def _duration(wave: Wave, ranks: int) -> float:
    entries = [Entry(partial(cost.seconds, threads=1), done=0.0, can_resume=True) for cost in wave]
    return duration(entries, ranks, SET_UP_SECONDS)
