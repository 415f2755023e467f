"""The compiled energy in every kind of system: it is the formulae's, and has their symmetries."""

import functools

import numpy as np
import pytest
from harness import Bench, jostled, standard_scores
from hypothesis import given, settings
from hypothesis import strategies as st
from path_twins import shipped

from rbqmc_cli import with_values
from rbqmc_cli.model import reference
from rbqmc_cli.model.lattice import wrap

SEEDED = settings(derandomize=True, database=None, deadline=None, max_examples=15)
SEEDS = st.integers(0, 2**32 - 1)


def in_units(length, energy):
    """The Lennard-Jones liquid, with an angstrom of `length` units and a kelvin of `energy`."""
    pair = f"{{kind: lennard_jones, epsilon: {10.22 * energy}, sigma: {2.556 * length}}}"
    return shipped(
        "bulk_liquid",
        f"lattice={{kind: cubic, size: [6, 6, 6], boundary: periodic, spacing: {3.6 * length}}}",
        f"hamiltonian={{hbar2_over_m: {12.119232 * energy * length**2}, pair: {pair}}}",
        f"ansatz.jastrow.a={2.67 * length}",
    )


# With 80 atoms or more, random batches draw their far partners.
UNIFORM = {
    "box": shipped("bulk_liquid", "lattice.size=[5, 6, 7]", "lattice.atoms=203"),
    "plane": shipped("liquid_2d", "lattice.size=[9, 11]"),
    "small units": in_units(1e-3, 1e5),
    "large units": in_units(1e3, 1e-9),
}
PERIODIC = UNIFORM | {
    "solid": shipped("bulk_liquid", "lattice.size=[6, 6, 5]", "ansatz.sites={kind: gaussian, r0: 0.6}"),
    "vacancies": shipped("commensurate_layer", "lattice.size=[10, 10]", "lattice.atoms=93"),
    "two in a box": shipped("bulk_liquid", "lattice.size=[2, 2, 2]", "lattice.atoms=2"),
}
SYSTEMS = PERIODIC | {
    "droplet": shipped("droplet", "lattice.atoms=112"),
    "trap": shipped("trapped_bosons", "lattice.atoms=90"),
    "flat trap": shipped("trapped_bosons", "lattice.atoms=90", "lattice.dimensions=2", "ansatz.jastrow=null"),
}
ESTIMATES = {
    "draws": {},
    "batches": {"random_batch.size": 7},
    "replacement": {"random_batch.size": 4, "random_batch.replacement": True},
}


@functools.cache
def exact_bench(name):
    return Bench(with_values(SYSTEMS[name], {"dmc.method": "direct"}))


def configuration(model, seed=0):
    return wrap(jostled(model, seed, 0.1 * model.spacing), model.edges)


def evaluate(name, positions):
    """The energy per atom in units of D/spacing^2, and the drift in units of 1/spacing."""
    bench = exact_bench(name)
    (energy,), (drift,) = bench.place(positions).evaluate()
    return in_own_units(bench.model, energy, drift)


def in_own_units(model, energy, drift):
    return energy * model.spacing**2 / model.hbar2_over_m / model.atoms, drift * model.spacing


def assert_same(first, second):
    assert first[0] == pytest.approx(second[0], abs=5e-4)
    np.testing.assert_allclose(first[1], second[1], atol=2e-3)


@pytest.mark.parametrize("name", SYSTEMS)
def test_all_pairs_give_the_formulae(name):
    model = exact_bench(name).model
    plain = reference.evaluate(model, configuration(model))
    assert_same(evaluate(name, configuration(model)), in_own_units(model, plain.local_energy, plain.drift))


@pytest.mark.parametrize("estimate", ESTIMATES)
@pytest.mark.parametrize("name", [name for name in SYSTEMS if name != "two in a box"])
def test_random_batches_give_them_on_average(name, estimate):
    bench = Bench(with_values(SYSTEMS[name], {"dmc.method": "random_batch", **ESTIMATES[estimate]}))
    positions = configuration(bench.model)
    energies = bench.place(positions, copies=200).evaluate()[0]
    assert abs(standard_scores(energies, reference.evaluate(bench.model, positions).local_energy)) < 4


def test_units_do_not_matter():
    small, large = (
        evaluate(name, configuration(exact_bench(name).model)) for name in ("small units", "large units")
    )
    assert_same(small, large)


@pytest.mark.parametrize("name", SYSTEMS)
@SEEDED
@given(seed=SEEDS)
def test_permuting_the_atoms_changes_nothing(name, seed):
    positions = configuration(exact_bench(name).model, seed)
    order = np.random.default_rng(seed).permutation(len(positions))
    energy, drift = evaluate(name, positions)
    assert_same(evaluate(name, positions[order]), (energy, drift[order]))


@pytest.mark.parametrize("name", PERIODIC)
@SEEDED
@given(seed=SEEDS, steps=st.tuples(*[st.floats(-20, 20)] * 3))
def test_translating_a_periodic_system_changes_nothing(name, seed, steps):
    """A liquid may move by any vector, and a system with sites by one that maps them onto themselves."""
    model = exact_bench(name).model
    positions = configuration(model, seed)
    if name in UNIFORM or model.trial.sites is None:
        shift = np.multiply(steps, model.edges)
    else:
        shift = model.sites[seed % len(model.sites)] - model.sites[0] + np.round(steps) * model.edges
    assert_same(evaluate(name, wrap(positions + shift, model.edges)), evaluate(name, positions))
