"""Right runs that draw no warning, each beside a doubtful one that does."""

import pytest

from rbqmc_cli import deck_from_dict, run_vmc
from rbqmc_cli.kinds import KINDS

TRAP = {"kind": "harmonic", "k": 1}
BUMP = {"kind": "power_law", "strength": 0.1, "exponent": 2}
VMC = {"method": "metropolis", "walkers": 16, "warmup": 100, "steps": 2000, "measure_every": 2}


def trap(atoms, spacing=1.0, pair=None, **sections):
    mapping = {
        "seed": 1,
        "lattice": {"kind": "cubic", "size": [1, 1, 1], "spacing": spacing, "atoms": atoms},
        "hamiltonian": {"hbar2_over_m": 1, "pair": pair, "external": TRAP},
        "ansatz": {"sites": {"kind": "gaussian", "r0": 2**0.5}},
    }
    return deck_from_dict(mapping | sections)


@pytest.mark.parametrize("precision", ["single", "double"])
def test_an_exact_trial_function_claims_no_more_digits_than_it_has(precision):
    ansatz = {"orbital": {"kind": "bound_state"}}
    deck = trap(4, ansatz=ansatz, precision=precision, observables={"energies": True}, vmc=VMC)
    report = run_vmc(deck, threads=1)
    assert report.runs[0].observable("pair_energy", "variational").error == 0
    assert abs(report.energy - 6) < 4 * report.error < 2e-5
    assert not report.warnings


@pytest.mark.parametrize(("r_max", "codes"), [(2, []), (0.3, ["atoms-outside-bins"])])
def test_bins_that_the_deck_narrows_may_miss_atoms_but_not_nearly_all(r_max, codes):
    observables = {"density_radial": {"r_max": r_max, "bins": 4}}
    report = run_vmc(trap(4, observables=observables, vmc=VMC), threads=1)
    assert [finding.code for finding in report.findings] == codes


def test_the_bragg_peak_of_a_gas_is_not_asked_for():
    report = run_vmc(trap(4, observables={"structure_factor": True}, vmc=VMC), threads=1)
    assert not report.runs[0].observable("bragg_peak", "variational").is_asked_for


@pytest.mark.parametrize(
    ("atoms", "pair", "time_step", "warns"),
    [(3, None, 0.25, False), (3, None, 1.0, True), (3, BUMP, 0.25, True), (2, BUMP, 0.25, True)],
)
def test_a_link_is_too_long_only_for_the_terms_that_the_system_has(atoms, pair, time_step, warns):
    deck = trap(atoms, pair=pair, pimc={"temperature": 0.5, "time_step": time_step})
    kind = KINDS["pimc"]
    codes = [finding.code for finding in kind.findings(deck, kind.model(deck))]
    assert ("long-links" in codes) == warns
