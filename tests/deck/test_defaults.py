"""The methods, orders, time steps and lengths of a deck that leaves them out."""

import math

import pytest
from ground_states import two_spheres_in_a_trap

from rbqmc_cli import deck_from_dict, load_deck, run_dmc, run_vmc, with_values
from rbqmc_cli.deck.idle_keys import idle_keys
from rbqmc_cli.deck.shipped import shipped_decks

DECKS = shipped_decks()
COULOMB = "hamiltonian.pair={kind: power_law, strength: 1, exponent: -1}"
SOFT_SPHERES = "hamiltonian.pair={kind: soft_sphere, height: 1, radius: 2}"
CUSP = "ansatz.jastrow.exponent=1"
MANY = "lattice.size=[10, 10, 10]"
SPHERES = {
    "seed": 1,
    "lattice": {"kind": "cubic", "size": [1, 1, 1], "spacing": 1, "atoms": 2},
    "hamiltonian": {
        "hbar2_over_m": 1,
        "pair": {"kind": "hard_sphere", "diameter": 0.05},
        "external": {"kind": "harmonic", "k": 1},
    },
    "ansatz": {"jastrow": "two_body", "sites": {"kind": "gaussian", "r0": 1.8}},
}


@pytest.mark.parametrize(
    ("name", "overrides", "vmc", "dmc"),
    [
        ("bulk_liquid", [], "metropolis 1", "direct 2"),
        ("bulk_liquid", [MANY], "batch_metropolis 1", "random_batch 2"),
        ("helium_5016", [], "metropolis 1", "random_batch 2"),
        ("droplet", ["lattice.atoms=2000"], "metropolis 1", "direct 2"),
        ("trapped_bosons", ["lattice.atoms=2000"], "metropolis 1", "direct 2"),
        ("trapped_bosons", [COULOMB], "metropolis 1", "metropolis 1"),
        ("trapped_bosons", [CUSP], "metropolis 1", "metropolis 1"),
        ("hard_sphere_gas", [SOFT_SPHERES], "metropolis 1", "metropolis 1"),
        ("lieb_liniger", [], "metropolis 1", "metropolis 1"),
        ("nanopore", [], "metropolis 1", "metropolis 1"),
        # A key that only some methods have asks for one of them.
        ("bulk_liquid", ["vmc.time_step=1e-3"], "random_batch 2", "direct 2"),
        ("bulk_liquid", ["vmc.order=1", "dmc.order=1"], "random_batch 1", "random_batch 1"),
        ("bulk_liquid", ["random_batch.size=3"], "random_batch 2", "random_batch 2"),
        ("bulk_liquid", ["random_batch.replacement=true"], "random_batch 1", "random_batch 1"),
        ("helium_168", ["random_batch.sites=sampled"], "random_batch 1", "random_batch 1"),
        ("bulk_liquid", ["random_batch.draws=4"], "metropolis 1", "random_batch 2"),
        ("bulk_liquid", ["random_batch.partners=50"], "batch_metropolis 1", "direct 2"),
        # None is given a method or an order that would be refused.
        ("lieb_liniger", ["vmc.time_step=1e-3", "dmc.method=direct"], "random_batch 1", "direct 1"),
        ("hard_sphere_gas", ["vmc.time_step=1", "random_batch.size=3"], "metropolis 1", "metropolis 1"),
    ],
)
def test_the_method_and_the_order(name, overrides, vmc, dmc):
    deck = load_deck(DECKS[name], overrides)
    assert [f"{section.method} {section.order}" for section in (deck.vmc, deck.dmc)] == [vmc, dmc]
    assert not idle_keys(deck)
    assert deck_from_dict(deck.resolved()).resolved() == deck.resolved()


def test_a_job_keeps_the_method_that_was_chosen():
    deck = load_deck(DECKS["trapped_bosons"], ["vmc={walkers: 2, warmup: 10, steps: 40}", "observables=null"])
    assert run_vmc(deck, threads=1).runs[0].results.method == "metropolis"


@pytest.mark.parametrize("name", [name for name in DECKS if name.startswith("paper")])
def test_the_papers_decks_leave_nothing_to_the_program(name):
    deck = load_deck(DECKS[name])
    for section in (deck.vmc, deck.dmc):
        assert section.model_fields_set >= {"method", "order", "walkers", "warmup", "steps", "time_step"}
        assert (section.method, section.order) == ("random_batch", 1)


@pytest.mark.parametrize("diameter", [1e-4, 0.05, 0.5])
@pytest.mark.parametrize("frequency", [0.1, 1, 100])
def test_the_step_in_a_trap_follows_the_trap_and_not_a_hard_sphere(diameter, frequency):
    values = {
        "hamiltonian.pair.diameter": diameter,
        "hamiltonian.external.k": frequency**2,
        "ansatz.sites.r0": 1.8 / math.sqrt(frequency),
    }
    assert with_values(deck_from_dict(SPHERES), values).dmc.time_step == pytest.approx(0.03 / frequency)


def test_two_small_hard_spheres_reach_their_ground_state_at_the_first_step():
    deck = deck_from_dict(SPHERES)
    lengths = {"time_step": deck.dmc.time_step, "walkers": 200, "warmup": 300, "steps": 6000}
    report = run_dmc(with_values(deck, {"dmc": lengths}), threads=1)
    assert abs(report.energy - two_spheres_in_a_trap(0.05)) < 4 * report.error < 0.03


@pytest.mark.parametrize("density", [1e-5, 0.02186])
def test_the_step_of_helium_resolves_its_core_at_any_density(density):
    assert load_deck(DECKS["bulk_liquid"], [f"lattice.density={density}"]).dmc.time_step == 1e-3


def in_units(length, hbar2_over_m, **sections):
    """A film whose deck gives no length but its spacing."""
    lattice = {"size": [8, 8], "spacing": 5 * length}
    ansatz = {"sites": "gaussian", "surface": "gaussian", "jastrow": "mcmillan"}
    hamiltonian = {"hbar2_over_m": hbar2_over_m}
    return deck_from_dict({"lattice": lattice, "hamiltonian": hamiltonian, "ansatz": ansatz} | sections)


def lengths(deck):
    return [deck.ansatz.sites.r0, deck.ansatz.jastrow.a, deck.r_cut]


def test_a_deck_that_is_not_of_helium_follows_its_spacing_with_or_without_units():
    unnamed = in_units(0.01, 1)
    assert lengths(unnamed) == lengths(in_units(0.01, 1, units={"length": "l"}))
    assert lengths(unnamed) == pytest.approx([length / 1000 for length in lengths(in_units(10, 1))])


@pytest.mark.parametrize("hbar2_over_m", [12.119232, 12.12, 16.08])
def test_helium_without_units_keeps_its_system_and_its_trial_function(hbar2_over_m):
    deck = in_units(0.8, hbar2_over_m)
    assert lengths(deck) == [15, 2.771, 8]
    assert [deck.lattice.height, deck.ansatz.surface.ze, deck.ansatz.surface.z0] == [2.85, 2.85, 0.521]


def test_the_exact_pairs_reach_beyond_a_hard_wall():
    assert with_values(deck_from_dict(SPHERES), {"hamiltonian.pair.diameter": 2.2}).r_cut > 2.2
