"""The error of a pair energy that rests on encounters which a run seldom meets."""

import numpy as np
from fixed_runs import run_vmc
from ground_states import deck
from scipy import integrate

from rbqmc_cli import with_values

EDGE, CORE = 16.0, 0.8


def test_runs_that_meet_few_encounters_hold_the_exact_value_within_their_errors():
    """Two atoms in a cube, with W = 1/r^12. Each run has about one sample within the core."""

    def weighted(r):
        return 4 * np.pi * r**-10 * np.exp(-2 * (CORE / r) ** 5)

    exact = integrate.quad(weighted, 0.3, EDGE / 2, points=[1, 2])[0] / EDGE**3
    system = deck(
        {"size": [1, 1, 1], "atoms": 2, "spacing": EDGE, "boundary": "periodic"},
        {"pair": {"kind": "power_law", "strength": 1, "exponent": -12}},
        {"jastrow": {"kind": "mcmillan", "a": CORE}},
        vmc={"method": "metropolis", "walkers": 64, "warmup": 50, "steps": 400},
        observables={"energies": True, "every": 2},
    )
    runs = (run_vmc(with_values(system, {"seed": seed}), threads=1).result for seed in range(12))
    estimates = [run.observable("pair_energy", "variational") for run in runs]
    values, errors = np.array([(estimate.value, estimate.error) for estimate in estimates]).T
    assert values.min() < exact / 2  # such a run has missed the core
    assert np.abs((values - exact) / errors).max() < 4
    assert np.median(errors) < 2 * exact
