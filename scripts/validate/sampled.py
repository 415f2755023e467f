"""Energies from whole runs. Where a method has a time step, three are extrapolated to zero."""

import math
from collections.abc import Iterator

from rbqmc_cli.deck.loading import with_values
from rbqmc_cli.runs.job import Report
from scripts.validate.comparison import Comparison, Value
from scripts.validate.deterministic import GROUND_STATE, SEPARATE
from scripts.validate.runner import Runner
from scripts.validate.systems import BULK, ONE_ATOM, PAPER, SPRING, TRAP, TWENTY_ATOMS

JIN_AND_LI = Value(-23611.13, 1.70), "Jin and Li (2020)"
DIRECT_C = Value(-23610.4, 1.0), "`scripts/direct.c`"
FROM_METROPOLIS = {"vmc.method": "metropolis", "vmc.warmup": 500}


def _doubling(smallest: float) -> list[float]:
    return [smallest, 2 * smallest, 4 * smallest]


def _compare(
    quantity: str, report: Report, known: Value | None = None, source: str = "", atoms: int = 1
) -> Iterator[Comparison]:
    """Each time step's energy, if there are several, and then the result beside the known value."""
    if len(report.runs) > 1:
        for run in reversed(report.runs):
            step = f"{quantity}, dt = {run.results.time_step:g}"
            yield Comparison(step, Value(run.energy, run.error).per(atoms))
        quantity += ", dt to 0"
    yield Comparison(quantity, Value(report.energy, report.error).per(atoms), known, source)


def paper(run: Runner) -> Iterator[Comparison]:
    """VMC of the paper's 168 atoms"""
    # The open cloud's width is slow, so chains are few and long, and the others start from these.
    exact = run("paper", "vmc", PAPER, method="metropolis", walkers=12, warmup=3000, steps=80_000)
    yield from _compare("`metropolis`", exact, *JIN_AND_LI)
    yield from _compare("`metropolis`", exact, *DIRECT_C)
    lengths = {"walkers": 12, "warmup": 10_000, "steps": 160_000, "measure_every": 20}
    for method in ("euler_maruyama", "random_batch"):
        keys = {"method": method, "time_step": _doubling(1e-3), **lengths}
        report = run(f"paper_{method}", "vmc", PAPER, exact.files[0], **keys)
        yield from _compare(f"`{method}`", report, *JIN_AND_LI)


def batched_moves(run: Runner) -> Iterator[Comparison]:
    """Metropolis moves with far pairs in batches"""
    keys = {"walkers": 2, "warmup": 3000, "energy": "exact", "measure_every": 2}
    report = run("paper_batched", "vmc", PAPER, method="batch_metropolis", steps=250_000, **keys)
    yield from _compare("The paper's 168 atoms", report, *JIN_AND_LI)
    large = with_values(PAPER, {"lattice.size": [30, 35]})
    summed, batched = (
        run(f"paper_1050_{method}", "vmc", large, method=method, steps=22_000, **keys)
        for method in ("metropolis", "batch_metropolis")
    )
    yield from _compare("1050 atoms", batched, Value(summed.energy, summed.error), "`metropolis`")


def one_atom(run: Runner) -> Iterator[Comparison]:
    """One atom on graphite, from the paper's orbital"""
    report = run("one_atom", "vmc", ONE_ATOM, method="metropolis", walkers=500, warmup=3000, steps=20_000)
    yield from _compare("VMC, `metropolis`", report, Value(-140.1254), "quadrature")
    # DMC would take a time of r0^2/D to undo the site factor, since the atom is free in the plane.
    deck = with_values(ONE_ATOM, {"ansatz.sites": None, **FROM_METROPOLIS})
    lengths = {"walkers": 2000, "warmup": 1000, "steps": 16_000}
    report = run("one_atom", "dmc", deck, method="direct", time_step=_doubling(2e-4), **lengths)
    yield from _compare("DMC, `direct`", report, Value(GROUND_STATE), "finite differences")


def twenty_atoms(run: Runner) -> Iterator[Comparison]:
    """DMC of 20 atoms on a periodic sheet"""
    # So short a cut leaves most pairs to the batches, and 3 does not divide 20.
    deck = with_values(TWENTY_ATOMS, {"random_batch.size": 3, "random_batch.r_cut": 5, **FROM_METROPOLIS})
    keys = {"walkers": 300, "warmup": 3000, "steps": 24_000, "time_step": _doubling(1e-4)}
    direct = run("twenty_direct", "dmc", deck, method="direct", **keys)
    yield from _compare("`direct`", direct)
    batched = run("twenty_random_batch", "dmc", deck, method="random_batch", **keys)
    yield from _compare("`random_batch`", batched, Value(direct.energy, direct.error), "`direct`, above")


def trap(run: Runner) -> Iterator[Comparison]:
    """DMC of 20 harmonically coupled bosons in a trap"""
    atoms = TRAP.lattice.atom_count
    deck = with_values(TRAP, {"random_batch.size": 3, "random_batch.r_cut": 0, **FROM_METROPOLIS})
    keys = {"walkers": 300, "warmup": 600, "steps": 6000, "time_step": _doubling(0.01)}
    for method, dimensions in (("metropolis", 3), ("direct", 3), ("random_batch", 3), ("random_batch", 2)):
        own = with_values(deck, {"lattice.dimensions": dimensions})
        report = run(f"trap_{method}_{dimensions}d", "dmc", own, method=method, **keys)
        exact = dimensions / 2 * (1 + (atoms - 1) * math.sqrt(1 + 2 * atoms * SPRING))
        yield from _compare(f"`{method}`, {dimensions} dimensions", report, Value(exact), "closed form")


def bulk(run: Runner) -> Iterator[Comparison]:
    """The bulk liquid of 64 atoms, per atom"""
    atoms = BULK.lattice.atom_count
    keys = {"method": "metropolis", "warmup": 500}
    report = run("bulk", "vmc", BULK, walkers=32, steps=40_000, measure_every=5, **keys)
    yield from _compare("VMC, `metropolis`", report, Value(-5.737, 0.006), SEPARATE, atoms)
    deck = with_values(BULK, FROM_METROPOLIS)
    report = run("bulk", "dmc", deck, walkers=200, steps=6000, time_step=_doubling(1e-3), **keys)
    yield from _compare("DMC, `metropolis`", report, atoms=atoms)
