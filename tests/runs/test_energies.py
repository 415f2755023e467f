"""Whole runs against known energies and against each other. `make validate` has longer versions."""

import math

import numpy as np
import pytest
from fixed_runs import run_dmc, run_vmc
from harness import paper_deck

ONE_ATOM = "lattice.size=[1,1]"
QUICK_START = ("vmc.method=metropolis", "vmc.warmup=200")


def sampled(kind, walkers, warmup, steps, *overrides):
    counts = (f"{kind}.walkers={walkers}", f"{kind}.warmup={warmup}", f"{kind}.steps={steps}")
    run = run_vmc if kind == "vmc" else run_dmc
    return run(paper_deck(*QUICK_START, *counts, *overrides), threads=1)


def assert_agrees(report, energy, error, sharpness):
    """Within four standard errors, which are smaller than `sharpness`."""
    allowed = 4 * math.hypot(report.error, error)
    assert abs(report.energy - energy) < allowed < sharpness


def test_metropolis_gives_the_papers_energy():
    assert_agrees(sampled("vmc", 16, 1000, 3000, "vmc.measure_every=4"), -23611.13, 1.7, sharpness=30)


def test_metropolis_gives_one_atoms_quadrature_and_tunes_only_in_the_warm_up():
    short, long = (sampled("vmc", 1000, 300, steps, ONE_ATOM) for steps in (10, 3000))
    assert_agrees(long, -140.1254, 0, sharpness=0.3)
    figures = long.result.results.diagnostics
    assert figures["move_size"] == short.result.results.diagnostics["move_size"]
    assert figures["acceptance"] == pytest.approx(0.35, abs=0.02)


@pytest.mark.parametrize(
    "method",
    [
        ("vmc.method=euler_maruyama",),
        ("vmc.method=random_batch", "random_batch={size: 2, r_cut: 6}"),
        ("vmc.method=random_batch", "random_batch={replacement: true, sites: sampled}", "vmc.energy=batch"),
    ],
    ids=["euler_maruyama", "shuffled", "as printed"],
)
def test_langevin_methods_approach_metropolis_as_the_time_step_falls(method):
    # With the best z0, the energy is stationary in the width that a time step distorts.
    small = ("lattice.size=[3,2]", "ansatz.sites.r0=4", "ansatz.surface.z0=0.4")
    exact = sampled("vmc", 100, 200, 2000, *small, "vmc.measure_every=2")
    report = sampled("vmc", 50, 1000, 12_000, *small, *method, "vmc.time_step=[3e-3, 6e-3, 9e-3]")
    assert_agrees(report, exact.energy, exact.error, sharpness=6)
    coarsest = report.runs[-1]
    assert exact.energy - coarsest.energy > 4 * math.hypot(exact.error, coarsest.error)


@pytest.mark.parametrize("method", ["direct", "metropolis"])
def test_dmc_of_one_atom_gives_its_bound_state(method):
    # A site factor would add up to 0.1 K from motion in the plane, which takes 10/K to relax.
    system = (ONE_ATOM, "ansatz.sites=null")
    report = sampled("dmc", 300, 500, 10_000, *system, f"dmc.method={method}", "dmc.time_step=4e-4")
    # The trial function's own energy is 2.1 K higher.
    assert_agrees(report, -142.2675, 0, sharpness=0.4)


def test_one_atom_in_its_bound_state_has_no_variance():
    report = sampled("vmc", 50, 100, 500, ONE_ATOM, "ansatz.surface={kind: bound_state}", "ansatz.sites=null")
    assert report.energy == pytest.approx(-142.2675, abs=1e-4)
    assert report.result.variance < 1e-8


@pytest.fixture(scope="module")
def twenty_atoms():
    """A periodic sheet, which has no slow spreading; `direct`, extrapolated to zero time step."""
    system = (
        "lattice.size=[5,4]",
        "lattice.boundary=periodic",
        "random_batch.r_cut=5",
        "ansatz={surface: {kind: bound_state}, jastrow: {kind: mcmillan, a: 2.8}}",
    )
    direct = sampled("dmc", 150, 600, 6000, *system, "dmc.method=direct", "dmc.time_step=[5e-4, 1e-3]")
    variational = sampled("vmc", 50, 200, 1000, *system)
    return system, direct, variational.energy - direct.energy


def test_random_batch_dmc_agrees_with_direct_on_twenty_atoms(twenty_atoms):
    system, direct, gain = twenty_atoms
    report = sampled("dmc", 150, 600, 6000, *system, "random_batch.size=3", "dmc.time_step=5e-4", "seed=2")
    assert report.result.results.diagnostics["batch_noise"] > 1
    assert_agrees(report, direct.runs[0].energy, direct.runs[0].error, sharpness=gain / 3)


def test_accept_reject_dmc_agrees_with_direct_at_zero_time_step(twenty_atoms):
    system, direct, gain = twenty_atoms
    report = sampled("dmc", 150, 300, 3000, *system, "dmc.method=metropolis", "dmc.time_step=1e-3", "seed=3")
    assert_agrees(report, direct.energy, direct.error, sharpness=gain / 2)
    figures = report.result.results.diagnostics
    assert 0.9e-3 < figures["effective_time_step"] < 1e-3


def test_the_population_holds_through_the_drop_at_the_start():
    series = sampled("dmc", 100, 0, 500, "vmc.warmup=100").result.results.series
    assert series["energy"][:5].mean() - series["energy"][-100:].mean() > 200
    assert np.abs(series["walkers"] - 100).max() < 25
    assert series["walkers"].mean() == pytest.approx(100, abs=3)


def test_the_population_holds_where_the_weights_spread_as_in_a_huge_system():
    """The spread of E_L times this time step is 0.6, as for 40,000 atoms at the paper's time step."""
    series = sampled("dmc", 200, 0, 60, "vmc.warmup=100", "dmc.time_step=1.5e-3").result.results.series
    assert series["walkers"].max() < 500
    assert series["walkers"][-20:].mean() == pytest.approx(200, rel=0.3)
