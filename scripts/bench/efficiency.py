"""The price of an error bar at 168 atoms: error^2 x CPU time, which does not depend on a run's length.

direct.c has the paper's trial function and time step, and rbqmc a recommended deck. The time is
that of the averaged steps, and both errors come from the same reblocking.
"""

import tempfile
from pathlib import Path

import numpy as np

from rbqmc_cli import run_dmc, run_vmc
from rbqmc_cli.analysis.statistics.series import Series, analyze_series
from rbqmc_cli.kinds import KINDS
from rbqmc_cli.scaling.timing import StepTimer
from scripts.bench.baseline import Baseline, Table
from scripts.fixed_sampling import shipped

DECKS = {"vmc": "helium_168", "dmc": "helium_168_spline"}
# docs/paper.md measures the bias of this time step.
TIME_STEP = 4e-3
# Walkers, warm-up and averaged steps. Few walkers and many steps reach a plateau soonest.
THEIRS = {"vmc": (1, 0, 200_000), "dmc": (40, 1000, 20_000)}
OURS = {"vmc": (2, 3000, 150_000), "dmc": (40, 2000, 10_000)}


def _baseline(baseline: Baseline, kind: str) -> tuple[Series, float]:
    """Its Metropolis VMC is more efficient than its Langevin VMC, so that is the one to beat."""
    walkers, warmup, steps = THEIRS[kind]
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder, "trace")
        method = "dmc" if kind == "dmc" else "metropolis"
        seconds = baseline.run(method, (12, 14), walkers, warmup + steps, 2000, trace)
        _, energies, counts = np.loadtxt(trace).T
    return analyze_series(energies, counts, warmup=warmup), seconds * counts.mean() * (warmup + steps)


def _ours(kind: str) -> tuple[Series, float]:
    walkers, warmup, steps = OURS[kind]
    values = {"walkers": walkers, "warmup": warmup, "steps": steps, "target_error": "null"}
    settings = [f"{kind}.{key}={value}" for key, value in values.items()]
    deck = shipped(DECKS[kind], f"dmc.time_step={TIME_STEP}", "vmc.warmup=1000", *settings)
    StepTimer(deck, KINDS[kind], equilibration=0)  # compiles
    summary = (run_dmc if kind == "dmc" else run_vmc)(deck, threads=1).runs[0]
    return summary.series, summary.results.diagnostics["core_seconds"]


def beside_baseline(baseline: Baseline) -> Table:
    yield "run", "energy, K", "CPU s", "plateau", "error^2 x CPU, K^2 s", "ratio"
    for kind in ("vmc", "dmc"):
        prices = []
        for name, (series, whole) in (("direct.c", _baseline(baseline, kind)), ("rbqmc", _ours(kind))):
            blocks = series.reblocking
            seconds = whole * len(series.settled) / len(series.values)
            prices.append(blocks.error**2 * seconds)
            energy = f"{blocks.mean:.2f} +/- {blocks.error:.2f}"
            plateau = "yes" if blocks.plateau else "NO"
            ratio = f"{prices[0] / prices[-1]:.0f}"
            yield f"{name} {kind}", energy, f"{seconds:.0f}", plateau, f"{prices[-1]:.3g}", ratio
