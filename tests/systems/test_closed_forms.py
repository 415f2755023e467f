"""Cold gases, rings, lattices and pores against closed forms, by DMC and by paths.

Each trial function is off on purpose, and each result must be sharp beside that function's own energy.
"""

import functools

import numpy as np
import pytest
from fixed_runs import run_dmc, run_pigs, run_vmc
from ground_states import (
    ORBITAL,
    TWO_BODY,
    bethe,
    deck,
    hard_rods,
    lattice_level,
    radial_level,
    ring,
    springs,
    two_spheres_in_a_trap,
)
from marks import long_but

from rbqmc_cli import with_values
from rbqmc_cli.model.pore import Pore

TRAP = {"kind": "harmonic", "k": 1}
PAIR = {"size": [1, 1, 1], "atoms": 2, "spacing": 1.5}
PORE = {"radius": 2.0, "epsilon": 1.0, "sigma": 1.0, "density": 1.0}
CYLINDER = {"size": [1, 1, 1], "boundary": "cylinder"}


def tilted(x, y, z):
    """A trap with the frequencies 1 and 2, along the diagonals."""
    return (x + y) ** 2 / 4 + (x - y) ** 2


def soft(r):
    return r * r / 4 + 6 * np.clip((1 - r) / 4e-4 + 0.5, 0, 1)


# The deck, its energy, DMC's time step, and the paths' time step and projection time.
SYSTEMS = {
    "hard rods": (
        ring(6, {"kind": "hard_sphere", "diameter": 0.3}, TWO_BODY | {"cutoff": 1.3}),
        hard_rods(6, 0.3),
        1e-3,
        (0.01, 0.8),
    ),
    "contact": (
        ring(6, {"kind": "contact", "strength": 4}, TWO_BODY | {"cutoff": 0.8}),
        bethe(6, 4),
        4e-3,
        (0.02, 1),
    ),
    "two spheres": (
        deck(
            PAIR,
            {"pair": {"kind": "hard_sphere", "diameter": 0.5}, "external": TRAP},
            {"orbital": ORBITAL, "jastrow": TWO_BODY | {"cutoff": 1.5}},
        ),
        two_spheres_in_a_trap(0.5),
        4e-3,
        (0.05, 1.5),
    ),
    "soft spheres": (
        deck(
            PAIR,
            {"pair": {"kind": "soft_sphere", "height": 6, "radius": 1}, "external": TRAP},
            {"orbital": ORBITAL},
        ),
        1.5 + radial_level(soft, 1, 3, 8),
        4e-3,
        (0.05, 1.5),
    ),
    "cigar": (
        deck(
            PAIR | {"atoms": 5},
            {
                "pair": {"kind": "power_law", "strength": 0.2, "exponent": 2},
                "external": TRAP | {"k": [9, 4, 1]},
            },
            {"orbital": ORBITAL},
        ),
        springs((3, 2, 1), 5, 0.2),
        0.01,
        (0.05, 1.5),
    ),
    "optical lattice": (
        deck(
            {"size": [1, 1], "dimensions": 2, "spacing": 2, "boundary": "periodic"},
            {"external": {"kind": "optical_lattice", "depth": [20, 5], "period": [1, 2]}},
            {"orbital": ORBITAL | {"power": 0.7}},
        ),
        lattice_level(20, 1) + lattice_level(5, 2),
        2e-3,
        (0.02, 0.6),
    ),
    "pore": (
        deck(CYLINDER, {"external": {"kind": "pore"} | PORE}, {"orbital": ORBITAL | {"power": 0.6}}),
        radial_level(Pore(**PORE), 0.5, 2, 1.7),
        2e-3,
        (0.02, 1),
    ),
    "field": (
        deck(
            {"size": [1, 1], "dimensions": 2},
            {},
            {"sites": {"kind": "gaussian", "r0": 1.2}},
            {"external_potential": tilted},
        ),
        1.5,
        0.01,
        (0.04, 2),
    ),
}


@functools.cache
def trial_energy(name):
    return run_vmc(
        with_values(SYSTEMS[name][0], {"vmc.walkers": 100, "vmc.steps": 1000, "vmc.measure_every": 2}),
        threads=1,
    ).energy


def assert_reaches(name, report):
    exact = SYSTEMS[name][1]
    assert abs(report.energy - exact) < 4 * report.error < (trial_energy(name) - exact) / 2


@pytest.mark.parametrize("name", long_but(SYSTEMS, "contact", "two spheres", "pore", "field"))
def test_dmc(name):
    system, _, time_step, _ = SYSTEMS[name]
    section = {"method": "metropolis", "walkers": 300, "warmup": 1000, "steps": 6000, "time_step": time_step}
    assert_reaches(name, run_dmc(with_values(system, {"dmc": section}), threads=1))


@pytest.mark.parametrize("name", long_but(SYSTEMS, "hard rods", "soft spheres", "optical lattice", "field"))
def test_paths(name):
    system, _, _, (time_step, projection_time) = SYSTEMS[name]
    section = {
        "walkers": 48,
        "warmup": 150,
        "steps": 500,
        "time_step": time_step,
        "projection_time": projection_time,
    }
    assert_reaches(name, run_pigs(with_values(system, {"pigs": section}), threads=1))


@pytest.mark.parametrize("name", long_but(["contact", "cigar", "field"], "field"))
@pytest.mark.parametrize("batch", [{}, {"replacement": True}], ids=["drawn", "in turn"])
def test_langevin_steps(name, batch):
    system, _, time_step, _ = SYSTEMS[name]
    section = {"walkers": 300, "warmup": 2000, "steps": 8000, "time_step": time_step / 3}
    assert_reaches(name, run_dmc(with_values(system, {"dmc": section, "random_batch": batch}), threads=1))


@pytest.mark.parametrize("name", ["optical lattice", "pore"])
def test_one_atom_in_its_bound_state_has_no_variance(name):
    system, exact, _, _ = SYSTEMS[name]
    report = run_vmc(
        with_values(system, {"ansatz.orbital.power": 1, "vmc.walkers": 20, "vmc.steps": 200}), threads=1
    )
    assert report.energy == pytest.approx(exact, abs=2e-5)
    assert report.result.variance < 1e-7


def test_the_default_times_of_paths_suit_rods_that_nearly_touch():
    rods = with_values(
        ring(4, {"kind": "hard_sphere", "diameter": 0.9}), {"pigs": {"walkers": 16, "steps": 400}}
    )
    report = run_pigs(rods, threads=1)
    assert abs(report.energy - hard_rods(4, 0.9)) < 4 * report.error < 0.03 * report.energy
