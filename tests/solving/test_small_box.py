"""A large system whose biases are measured in a small box."""

import pytest
from cluster.jobs import StopAfter, differences
from ground_states import bethe
from ground_states import deck as small_deck

import rbqmc_cli as rbqmc
from rbqmc_cli.errors import InputError
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.stopping import StopRequest
from rbqmc_cli.runs.job import Options
from rbqmc_cli.solving.guesses import fluid_guesses
from rbqmc_cli.solving.job import Request, run_solve
from rbqmc_cli.solving.large_systems import with_small_box
from rbqmc_cli.solving.trial_function import Search

CONTACT = {"pair": {"kind": "contact", "strength": 3}}
FILM = {
    "lattice": {"kind": "triangular", "size": [66, 76], "boundary": "periodic"},
    "hamiltonian.external": "graphite",
    "ansatz.surface": "bound_state",
}


def helium(changes):
    deck = {
        "seed": 1,
        "lattice": {"kind": "cubic", "size": [16, 16, 16], "density": 0.02186, "boundary": "periodic"},
        "hamiltonian": {"pair": "aziz_1979"},
        "ansatz": {"jastrow": {"kind": "spline", "a": 2.6}},
    }
    return rbqmc.with_values(rbqmc.deck_from_dict(deck), changes)


def ring(changes):
    deck = small_deck({"dimensions": 1, "size": [32], "boundary": "periodic"}, CONTACT, None)
    keys = {"ansatz": {"jastrow": {"kind": "two_body", "cutoff": 2}}, "pigs": {"small_box": [8]}}
    return rbqmc.with_values(rbqmc.with_values(deck, keys), changes)


@pytest.mark.parametrize(
    ("changes", "cells"),
    [
        ({}, (6, 6, 6)),
        ({"lattice.size": [32, 32, 32]}, (8, 8, 8)),
        ({"lattice.size": [5, 5, 100]}, (5, 5, 8)),
        ({"pigs.target_error": 0.0015 * 4096}, (9, 9, 9)),
        ({"ansatz.jastrow.cutoff": 12}, (7, 7, 7)),
        (FILM, (13, 16)),
        ({"lattice.size": [9, 9, 9]}, ()),
        ({"pigs.target_error": 0.0005 * 4096}, ()),
        ({"pigs.small_box": []}, ()),
        ({"pigs.steps": 100}, ()),
        ({"observables.energies": True}, ()),
        ({"lattice.infinite": True}, ()),
    ],
)
def test_solve_takes_the_least_box_that_serves(changes, cells):
    assert with_small_box(helium(changes)).pigs.small_box == cells


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"pigs.small_box": [32]}, "no fewer than the deck's"),
        ({"pigs.small_box": [3]}, "does not suit a lattice of this size"),
        ({"observables.pair_correlation": {"bins": 5}}, "biases of observables"),
        ({"lattice.infinite": True}, "chooses the sizes itself"),
        ({"hamiltonian.pair.strength": -1}, "collapse"),
    ],
)
def test_a_box_that_cannot_stand_in_is_refused(changes, reason):
    with pytest.raises(InputError, match=f"pigs.small_box: .*{reason}"):
        rbqmc.run_pigs(ring(changes), threads=1)


def test_a_potential_that_a_smaller_box_would_cut_is_refused():
    deck = rbqmc.deck_from_dict(
        ring({}).model_dump(exclude_unset=True), external_potential=lambda x, y, z: 0 * x
    )
    with pytest.raises(InputError, match="another part of the external potential"):
        rbqmc.run_pigs(deck, threads=1)


@pytest.mark.long
def test_the_energy_is_that_of_the_deck_and_a_stopped_job_has_the_same_bits(tmp_path):
    def piece(name, stop):
        options = Options(tmp_path / name, threads=1, resume=True)
        return run_solve(ring({}), Request(error=0.003), options, Communicator(), stop)

    never = StopAfter(10**6)
    fields = piece("whole.h5", never).to_json()
    assert {run["atoms"] for run in fields["plan"]["runs"]} == {8, 32}
    assert fields["reliable"] and fields["error_per_atom"] <= 0.003
    assert (
        abs(fields["energy"] - bethe(32, 3)) < 4 * fields["error"] < 4 * abs(4 * bethe(8, 3) - bethe(32, 3))
    )
    assert rbqmc.open_results(tmp_path / "whole.h5").energy == fields["energy"]
    assert piece("pieces.h5", StopAfter((10**6 - never.looks) // 2)).stopped_by
    piece("pieces.h5", StopRequest())
    assert differences(tmp_path / "whole.h5", tmp_path / "pieces.h5") == []


@pytest.mark.long
def test_the_trial_function_of_a_large_liquid_is_found_in_a_small_box(capsys):
    """The guess gives -3.5 K per atom, McMillan's best function -5.7, and any pair function about -6.0."""
    guesses = fluid_guesses(helium({"ansatz": {}, "lattice.size": [10, 10, 10]}))
    best = Search(Options(threads=1, quiet=False), Communicator(), StopRequest()).best(guesses)
    assert "In a box of 216 atoms" in capsys.readouterr().err
    assert best.lattice.atom_count == 1000 and best.ansatz.sites is None
    keys = {"method": "metropolis", "walkers": 4, "warmup": 200, "steps": 800}
    report = rbqmc.run_vmc(rbqmc.with_values(best, {"vmc": keys}), threads=1)
    assert report.energy + 2 * report.error < -5.75 * 1000
