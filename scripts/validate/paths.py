"""Paths against DMC, against their own size, and against published energies."""

import math

import numpy as np

from rbqmc_cli.analysis.reports.summary import Summary
from rbqmc_cli.deck.loading import load_deck, with_values
from rbqmc_cli.deck.shipped import shipped_decks
from rbqmc_cli.runs.job import Report
from scripts.validate.comparison import Comparison, Value
from scripts.validate.runner import Runner
from scripts.validate.systems import BULK, LIQUID, SOLID

# By the cube's edge in atoms: the paths and their sweeps, and DMC's steps.
PATHS = {4: (8, 20_000), 10: (2, 6000), 16: (1, 3000), 32: (1, 700)}
CLOUD_SWEEPS = {1: 12_000, 4: 5000}
DMC_STEPS = {4: 24_000, 6: 8000, 10: 3000, 16: 1200}


def bulk_by_diffusion(run: Runner) -> tuple[list[Comparison], Value]:
    """DMC's energy per atom, and its fit by E + a dt + b/walkers."""
    deck, rows, terms, values = with_values(BULK, {"vmc.method": "metropolis", "vmc.warmup": 300}), [], [], []
    for walkers, time_step, steps in ((400, 2e-3, 16_000), (400, 1e-3, 28_000), (50, 2e-3, 40_000)):
        keys = {"walkers": walkers, "time_step": time_step, "warmup": 500, "steps": steps}
        report = run(f"bulk_{walkers}_{time_step}", "dmc", deck, method="metropolis", **keys)
        values.append(Value(report.energy, report.error).per(64))
        rows.append(Comparison(f"DMC, 64 atoms, {walkers} walkers, dt = {time_step:g}", values[-1]))
        terms.append((1, time_step, 1 / walkers))
    shares = np.linalg.inv(terms)[0]
    limit = Value(
        shares @ [one.energy for one in values], math.hypot(*(shares * [one.error for one in values]))
    )
    return [*rows, Comparison("DMC, dt and 1/walkers to 0", limit)], limit


def bulk_by_size(run: Runner, edge: int, kind: str) -> Report:
    """The liquid with `edge`^3 atoms. Random batches make its first walkers, at O(N)."""
    start = {"method": "random_batch", "energy": "batch", "warmup": 1500, "time_step": 2e-3}
    deck = with_values(BULK, {"lattice.size": [edge] * 3, "vmc": start})
    if kind == "dmc":
        return run(
            f"bulk_{edge**3}", kind, deck, walkers=100, time_step=2.5e-4, warmup=600, steps=DMC_STEPS[edge]
        )
    walkers, steps = PATHS[edge]
    observables = {"energies": True, "every": 10 if edge > 4 else 40}
    keys = {"walkers": walkers, "warmup": 150, "steps": steps, "time_step": 0.0125, "projection_time": 0.2}
    return run(f"bulk_{edge**3}", kind, with_values(deck, {"observables": observables}), **keys)


def _per_atom(report: Report | Summary) -> Value:
    atoms = report.runs[0].atoms if isinstance(report, Report) else report.atoms
    return Value(report.energy, report.error).per(atoms)


def _observed(summary: Summary, name: str, estimator: str = "pure") -> Value:
    estimate = summary.observable(name, estimator)
    return Value(float(estimate.value), float(estimate.error))


def sheet_phase(run: Runner, name: str) -> tuple[Report, Report]:
    """At two time steps; and at the longer step, with twice the projection time."""
    deck = with_values(
        {"solid": SOLID, "liquid": LIQUID}[name], {"vmc": {"method": "metropolis", "warmup": 500}}
    )
    keys = {"walkers": 2, "warmup": 300, "steps": 12_000 if name == "solid" else 10_000}
    steps = run(name, "pigs", deck, time_step=[0.00625, 0.0125], projection_time=0.4, **keys)
    deck = with_values(deck, {"observables.structure_factor": {"bins": 4}})
    return steps, run(f"{name}_long", "pigs", deck, time_step=0.0125, projection_time=0.8, **keys)


def cloud_run(run: Runner, name: str, time: float) -> Report:
    deck = with_values(
        load_deck(shipped_decks()[name]),
        {"output.trajectory_every": 0, "observables.mean_square_radius": True},
    )
    return run(
        f"{name}_{time:g}",
        "pigs",
        deck,
        projection_time=time,
        walkers=1,
        warmup=1000,
        steps=CLOUD_SWEEPS[time],
    )
