"""Harmonically coupled bosons in a trap, whose ground state is known in closed form."""

import math

import pytest
from fixed_runs import run_dmc, run_vmc

from rbqmc_cli import with_values
from scripts.fixed_sampling import shipped

ATOMS, OMEGA = 7, 2.0  # in a trap of frequency 1; no batch size used here divides 7
EXACT_STRENGTH = (OMEGA - 1) / (2 * ATOMS)


def trap(dimensions=3, r0=2**0.5, strength=EXACT_STRENGTH, **sections):
    values = {
        "lattice.atoms": ATOMS,
        "lattice.dimensions": dimensions,
        "hamiltonian.pair.strength": (OMEGA**2 - 1) / (2 * ATOMS),
        "ansatz.sites.r0": r0,
        "ansatz.jastrow.strength": strength,
        "observables": None,
        "vmc": {"method": "metropolis", "warmup": 100},
        "random_batch": {"size": 3, "r_cut": 0},
    }
    return with_values(shipped("trapped_bosons"), values | sections)


def ground_state(dimensions):
    return dimensions / 2 * (1 + (ATOMS - 1) * OMEGA)


def variational_energy(dimensions, r0, strength):
    """A mode of frequency w, in the ground state of frequency t, has the energy (t + w^2/t)/4."""
    centre, relative = 2 / r0**2, 2 / r0**2 + 2 * ATOMS * strength
    return dimensions / 4 * (centre + 1 / centre + (ATOMS - 1) * (relative + OMEGA**2 / relative))


@pytest.mark.parametrize(
    ("method", "dimensions"), [("metropolis", 3), ("direct", 3), ("random_batch", 3), ("random_batch", 2)]
)
def test_dmc_corrects_a_trial_function_that_is_off(method, dimensions):
    dmc = {"method": method, "walkers": 200, "warmup": 300, "steps": 3000, "time_step": [0.01, 0.02, 0.04]}
    report = run_dmc(trap(dimensions, 1.5, 0.05, dmc=dmc), threads=1)
    assert abs(report.energy - ground_state(dimensions)) < 4 * report.error
    assert variational_energy(dimensions, 1.5, 0.05) - ground_state(dimensions) > 12 * report.error
    assert ("batch_noise" in report.runs[0].results.diagnostics) == (method == "random_batch")


@pytest.mark.parametrize("dimensions", [2, 3])
def test_vmc_gives_that_trial_functions_own_energy(dimensions):
    vmc = {"method": "metropolis", "walkers": 100, "warmup": 200, "steps": 3000}
    report = run_vmc(trap(dimensions, 1.5, 0.05, vmc=vmc), threads=1)
    assert abs(report.energy - variational_energy(dimensions, 1.5, 0.05)) < 4 * report.error < 0.06


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize(
    ("kind", "method"),
    [("vmc", "metropolis"), ("vmc", "random_batch"), ("dmc", "metropolis"), ("dmc", "direct")],
)
def test_the_exact_trial_function_has_no_variance(kind, method, dimensions):
    section = {"method": method, "walkers": 20, "warmup": 20, "steps": 100, "time_step": 0.02}
    run = run_vmc if kind == "vmc" else run_dmc
    summary = run(trap(dimensions, **{kind: section}), threads=1).result
    # What is left is the rounding of single precision.
    assert summary.energy == pytest.approx(ground_state(dimensions), abs=1e-5)
    assert math.sqrt(summary.variance) < 1e-5
