"""Systems on which a rule of thumb for the sampling fails, with every such key left out."""

import numpy as np
import pytest

import rbqmc_cli


def reduced(dimensions, atoms, spacing, hamiltonian, **sections):
    lattice = {"kind": "cubic", "dimensions": dimensions, "size": [1] * dimensions, "spacing": spacing}
    return rbqmc_cli.deck_from_dict(
        {
            "seed": 1,
            "units": {"length": "l0", "energy": "E0"},
            "lattice": lattice | {"atoms": atoms},
            "hamiltonian": {"hbar2_over_m": 1} | hamiltonian,
            **sections,
        }
    )


def assert_gives(report, exact, largest_error):
    assert report.result.reliable
    assert abs(report.energy - exact) < 4 * report.error < 4 * largest_error


@pytest.mark.long
def test_hydrogen_is_projected_far_beyond_the_first_guess():
    """Its energy hardly changes while the path is much shorter than the inverse gap."""
    coulomb = {"pair": {"kind": "power_law", "strength": -1, "exponent": -1}}
    ansatz = {"jastrow": {"kind": "power_law", "strength": 0.3, "exponent": 1}}
    assert_gives(rbqmc_cli.run_pigs(reduced(3, 2, 2, coulomb, ansatz=ansatz), threads=1), -1 / 4, 0.005)


@pytest.mark.long
def test_twenty_impenetrable_bosons_in_a_trap_have_the_energy_of_fermions():
    hamiltonian = {"pair": {"kind": "contact", "strength": 1e4}, "external": {"kind": "harmonic", "k": 1}}
    report = rbqmc_cli.run_pimc(reduced(1, 20, 0.5, hamiltonian, pimc={"temperature": 2.5}), threads=1)
    k = np.arange(1, 21)
    assert_gives(report, 20**2 / 2 + np.sum(k / np.expm1(k / 2.5)), 1.0)


def test_a_dimer_that_is_still_spreading_gets_only_a_bound():
    """Two helium atoms bind by 0.0016 K, and are 50 A apart."""
    deck = {
        "seed": 1,
        "lattice": {"kind": "cubic", "size": [1, 1, 1], "spacing": 4, "atoms": 2},
        "hamiltonian": {"pair": "aziz_1995"},
        "ansatz": {"jastrow": {"kind": "mcmillan", "binding": 0.2}},
    }
    report = rbqmc_cli.run_dmc(rbqmc_cli.deck_from_dict(deck), threads=1)
    fields = report.to_json()
    assert (fields["reliable"], fields["plan"]["converged"], fields["plan"]["upper_bound"]) == (
        False,
        False,
        0,
    )
    assert "not converged; at most 0 K" in report.to_text()
    assert [finding.code for finding in report.findings] == ["not-shown-bound"]
