"""Metropolis sweeps with the paper's long-ranged Jastrow factor: far pairs drawn, beside all summed."""

import time
from collections.abc import Iterable

import numpy as np

from rbqmc_cli.deck.loading import with_values
from rbqmc_cli.kernels.walkers import ACCEPTED, ATTEMPTED
from rbqmc_cli.sampling.ensemble import Ensemble
from rbqmc_cli.scaling.timing import StepTimer
from rbqmc_cli.walkers.vmc import VMC
from scripts.bench.baseline import Baseline, Table
from scripts.fixed_sampling import shipped

WARMUP = 300
ROUNDS = 5
SWEEPS = {"[12,14]": 200, "[30,35]": 30, "[66,76]": 4, "[208,240]": 1}  # in a round


def beside_all_pairs(_: Baseline, sizes: Iterable[str] = tuple(SWEEPS)) -> Table:
    """Both take turns on one walker, at the move size that the warm-up has tuned. No energy is measured."""
    yield (
        "atoms",
        "partners",
        "us per move",
        "`metropolis`",
        "ratio",
        "its range",
        "acceptance",
        "over `metropolis`'s",
    )
    for size in sizes:
        sweeps = SWEEPS[size]
        settings = f"vmc={{method: batch_metropolis, walkers: 1, warmup: {WARMUP}}}"
        deck = shipped("paper_5016", f"lattice.size={size}", settings)
        walk = StepTimer(deck, VMC, equilibration=WARMUP).walk
        batched = walk.ensemble
        atoms = walk.model.atoms
        summed = Ensemble(VMC.sampler(with_values(deck, {"vmc.method": "metropolis"}), walk.model), 1)
        times = np.zeros((ROUNDS, 2))
        counts = np.zeros((2, 2))
        done = WARMUP
        for turn, which in np.ndindex(times.shape):
            ensemble, steps = ((batched, 8 * sweeps), (summed, sweeps))[which]
            start = time.perf_counter()
            sums = ensemble.advance(walk.population.walkers, done, steps, walk.variance, ensemble.moving)
            times[turn, which] = 1e6 * (time.perf_counter() - start) / (steps * atoms)
            counts[which] += sums[0, [ACCEPTED, ATTEMPTED]]
            done += steps
        ratios, (own, other) = times[:, 1] / times[:, 0], counts[:, 0] / counts[:, 1]
        yield (
            f"{atoms:,}",
            f"{batched.sampler.figures.batch_partners:.0f}",
            *(f"{value:.2f}" for value in np.median(times, axis=0)),
            f"{np.median(ratios):.1f}",
            f"{ratios.min():.1f} to {ratios.max():.1f}",
            f"{own:.3f}",
            f"{own / other:.3f}",
        )


def target_row(baseline: Baseline) -> Table:
    """The paper's largest system alone."""
    atoms, _, own, other, ratio, spread, _, acceptance = list(beside_all_pairs(baseline, ["[66,76]"]))[-1]
    yield "measure", "result", "target"
    yield (
        f"a sweep of `metropolis` over one of `batch_metropolis`, {atoms} atoms",
        f"{ratio} ({spread}): {other} us a move against {own} us, with {acceptance} of the acceptance",
        "6, with AVX-512",
    )
