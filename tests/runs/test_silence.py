"""Systems that break an assumption of the code: each run is right, or says that it is not."""

import math
import re

import numpy as np
import pytest
from fixed_runs import run_dmc, run_vmc
from scipy import integrate, linalg

from rbqmc_cli import RunError, deck_from_dict, open_results
from rbqmc_cli.errors import error_text

METROPOLIS = {"method": "metropolis", "walkers": 64, "warmup": 1500, "steps": 4000, "measure_every": 2}
HELIUM = {"hamiltonian": {"pair": "aziz_1979"}, "ansatz": {"jastrow": {"kind": "mcmillan", "a": 2.67}}}


def trap(atoms=2, spacing=1.0, k=1.0, r0=2**0.5, function=None, pair=None, **sections):
    mapping = {
        "seed": 1,
        "lattice": {"kind": "cubic", "size": [1, 1, 1], "spacing": spacing, "atoms": atoms},
        "hamiltonian": {"hbar2_over_m": 1, "pair": pair, "external": {"kind": "harmonic", "k": k}},
        "ansatz": {"sites": {"kind": "gaussian", "r0": r0}},
    }
    return deck_from_dict(mapping | sections, pair_potential=function)


def soft_sphere(r):
    return np.where(r < 1, 10.0, 0.0)


def about(report, word):
    return [warning for warning in report.warnings if word in warning]


@pytest.mark.parametrize("spacing", [0.01, 15, 1000])
def test_soft_spheres_interact_at_any_spacing(spacing):
    inside = integrate.quad(lambda r: math.sqrt(2 / math.pi) * r * r * math.exp(-r * r / 2), 0, 1)[0]
    report = run_vmc(
        trap(spacing=spacing, function=soft_sphere, vmc=METROPOLIS | {"steps": 12_000}), threads=1
    )
    assert abs(report.energy - (3 + 10 * inside)) < 4 * report.error < 0.1
    assert 1 < report.runs[0].results.diagnostics["table_error"] <= 10
    assert not report.warnings


def test_dmc_of_a_tabulated_step_has_the_radial_equations_energy(tmp_path):
    r = np.r_[np.linspace(0, 0.9999, 51), np.linspace(1.0001, 10, 91)]
    np.savetxt(tmp_path / "soft.txt", np.column_stack([r, soft_sphere(r)]))
    step = 1 / 400.5  # so that the edge lies halfway between two points
    r = step * np.arange(1, 4000)
    diagonal, beside = 2 / step**2 + r * r / 4 + soft_sphere(r), np.full(len(r) - 1, -(step**-2))
    exact = 1.5 + linalg.eigvalsh_tridiagonal(diagonal, beside, select="i", select_range=(0, 0))[0]
    dmc = {"method": "metropolis", "walkers": 200, "warmup": 1000, "steps": 6000, "time_step": 0.005}
    pair = {"kind": "table", "file": tmp_path / "soft.txt"}
    report = run_dmc(trap(pair=pair, vmc=METROPOLIS, dmc=dmc), threads=1)
    assert abs(report.energy - exact) < 4 * report.error < 0.07


@pytest.mark.parametrize("scale", [1e-2, 1, 1e2])
def test_the_bias_of_a_langevin_step_is_measured_in_any_units(scale):
    """Steps of dt widen the variance r0^2/4 by 1/(1 - dt/r0^2), and E_L = 1/r0^2 + (k/2 - 2/r0^4) x^2."""
    r0, k, share = scale, 9 / scale**4, 0.04
    vmc = {"walkers": 256, "warmup": 500, "steps": 4000, "time_step": share * r0**2}
    report = run_vmc(trap(atoms=4, spacing=scale, k=k, r0=r0, vmc=vmc), threads=1)
    varying = 12 * (k / 2 - 2 / r0**4) * r0**2 / 4
    assert abs(report.energy - 12 / r0**2 - varying / (1 - share)) < 4 * report.error
    figures = report.runs[0].results.diagnostics
    assert (
        abs(figures["time_step_bias"] - share * varying)
        < 4 * figures["time_step_bias_error"]
        < share * varying / 3
    )
    assert about(report, "vmc.time_step is too long")


def test_a_short_step_draws_no_warning():
    vmc = {"walkers": 64, "warmup": 3000, "steps": 20_000, "time_step": 0.002}
    assert not about(run_vmc(trap(atoms=4, k=9, r0=1, vmc=vmc), threads=1), "time_step")


def test_a_long_step_is_seen_where_the_trial_function_is_exact():
    vmc = {"walkers": 32, "warmup": 100, "steps": 500, "time_step": 0.4}
    assert about(run_vmc(trap(atoms=4, vmc=vmc), threads=1), "distorts the density")


@pytest.mark.parametrize(
    ("method", "time_step", "function", "symptom"),
    [
        ("metropolis", 2.0, None, "of the moves are accepted"),
        ("direct", 0.4, None, "distorts the density"),
        ("metropolis", 0.1, lambda r: 20 * np.exp(-16 * r * r), "changes within a step"),
    ],
)
def test_a_long_step_of_dmc_draws_a_warning(method, time_step, function, symptom):
    dmc = {"method": method, "walkers": 200, "warmup": 100, "steps": 2000, "time_step": time_step}
    assert about(run_dmc(trap(atoms=4, function=function, vmc=METROPOLIS, dmc=dmc), threads=1), symptom)


@pytest.mark.long
def test_metropolis_dmc_estimates_its_first_order_bias():
    """Nearly all its moves are accepted, and the ground state of four free atoms in this trap has 6."""
    dmc = {"method": "metropolis", "walkers": 1000, "warmup": 50, "steps": 5000, "time_step": 0.1}
    report = run_dmc(trap(atoms=4, r0=1.7, vmc=METROPOLIS | {"warmup": 100}, dmc=dmc), threads=1)
    estimate = report.to_json()["metropolis_bias"]
    assert abs(report.energy - 6 - estimate) < 4 * report.error < estimate / 2
    assert about(report, "to the first order, it raises the energy")


@pytest.mark.parametrize(("density", "is_sampled"), [(1e-10, False), (1e-8, False), (1e-4, True)])
def test_a_gas_whose_atoms_have_not_met_is_unreliable(density, is_sampled):
    lattice = {"kind": "cubic", "size": [3, 3, 3], "density": density, "boundary": "periodic"}
    mapping = {
        "seed": 1,
        "lattice": lattice,
        "hamiltonian": {"hbar2_over_m": 1},
        "vmc": METROPOLIS | {"warmup": 300},
    }
    report = run_vmc(deck_from_dict(mapping, pair_potential=lambda r: np.exp(-r * r)), threads=1)
    run, exact = report.runs[0], 13 * density * math.pi**1.5
    assert run.reliable == is_sampled == (not about(report, "hardly ever"))
    if is_sampled:
        assert abs(run.energy - exact) < 4 * run.error < 0.2 * exact
    else:
        assert run.results.diagnostics["unsampled_energy"] == pytest.approx(exact, rel=0.3)


def test_atoms_that_are_pinned_apart_are_not_taken_for_a_gas():
    lattice = {"kind": "cubic", "size": [2, 2, 2], "spacing": 30}
    mapping = {
        "seed": 1,
        "lattice": lattice,
        "ansatz": {"sites": {"kind": "gaussian", "r0": 1}},
        "vmc": METROPOLIS,
    }
    assert not about(run_vmc(deck_from_dict(mapping, pair_potential=soft_sphere), threads=1), "hardly ever")


@pytest.mark.parametrize("precision", ["single", "double"])
def test_sites_far_from_the_origin_need_double_precision(tmp_path, precision):
    sites = 3.6 * np.indices((2, 2, 2)).reshape(3, -1).T + 3e5
    (tmp_path / "far.xyz").write_text("8\n\n" + "".join(f"He {x} {y} {z}\n" for x, y, z in sites))
    ansatz = HELIUM["ansatz"] | {"sites": {"kind": "gaussian", "r0": 1.5}}
    mapping = {"seed": 1, "precision": precision, "lattice": {"kind": "file", "file": tmp_path / "far.xyz"}}
    deck = deck_from_dict(
        HELIUM | mapping | {"ansatz": ansatz, "vmc": METROPOLIS | {"warmup": 100, "steps": 100}}
    )
    report = run_vmc(deck, threads=1)
    assert (
        len(about(report, "formulae"))
        == len(about(report, "too far from the origin"))
        == (precision == "single")
    )


@pytest.mark.parametrize(
    ("size", "is_thin"), [([1, 1, 1], True), ([1, 1, 27], True), ([2, 2, 7], True), ([3, 3, 3], False)]
)
def test_a_thin_box_draws_a_warning_that_its_file_keeps(tmp_path, size, is_thin):
    lattice = {"kind": "cubic", "size": size, "density": 0.02186, "boundary": "periodic"}
    vmc = METROPOLIS | {"walkers": 2, "warmup": 10, "steps": 10}
    report = run_vmc(
        deck_from_dict(HELIUM | {"lattice": lattice, "vmc": vmc}), tmp_path / "run.h5", threads=1
    )
    assert (
        len(about(report, "too thin")) == len(about(open_results(tmp_path / "run.h5"), "too thin")) == is_thin
    )


def test_a_run_that_fails_tells_the_warnings_too():
    lattice = {"kind": "cubic", "size": [2, 2, 7], "density": 0.02186, "boundary": "periodic"}
    dmc = {"method": "direct", "walkers": 20, "time_step": 1}
    with pytest.raises(RunError) as failure:
        run_dmc(
            deck_from_dict(HELIUM | {"seed": 1, "lattice": lattice, "vmc": {"warmup": 10}, "dmc": dmc}),
            threads=1,
        )
    assert re.match(r"Warning: The box is too thin.*\nError: At step", error_text(failure.value))
