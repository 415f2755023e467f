"""Paths against DMC, against their own size, and against published energies."""

import math

import numpy as np

from rbqmc_cli.deck.loading import with_values
from scripts.validate.comparison import Comparison, Value
from scripts.validate.runner import Runner
from scripts.validate.systems import BULK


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
