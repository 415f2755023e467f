"""The limit in size."""

import math
import shutil

import numpy as np
import pytest
from cluster.jobs import StopAfter, differences
from ground_states import deck as small_deck

import rbqmc_cli as rbqmc
from rbqmc_cli.deck.shipped import shipped_decks
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.stopping import StopRequest
from rbqmc_cli.planning.sizes import sizes_of
from rbqmc_cli.runs.job import Options
from rbqmc_cli.solving.job import Request, run_solve
from rbqmc_cli.storage.output import trajectory_path
from rbqmc_cli.storage.results_file import read_results
from rbqmc_cli.storage.wave_files import wave_folder

ROD = 0.2


def rods(**sections):
    lattice = {"dimensions": 1, "size": [3], "boundary": "periodic"}
    return small_deck(lattice, {"pair": {"kind": "hard_sphere", "diameter": ROD}}, None, **sections)


@pytest.mark.parametrize(
    ("name", "overrides", "atoms"),
    [
        ("bulk_liquid", [], [64, 125, 216]),
        ("solid_helium", [], [180, 448, 800]),
        ("lieb_liniger", ["lattice.atoms=15"], [15, 30, 60]),
        ("nanopore", [], [24, 48, 96]),
        ("commensurate_layer", [], [36, 64, 144]),
        ("optical_lattice", [], [27, 64, 125]),
    ],
)
def test_larger_pieces_keep_the_density(name, overrides, atoms):
    deck = rbqmc.load_deck(shipped_decks()[name], overrides)
    sizes = sizes_of(deck)
    assert list(sizes)[:3] == atoms
    lattices = [rbqmc.with_values(deck, sizes[count]).lattice for count in atoms]
    assert [lattice.atom_count for lattice in lattices] == atoms
    densities = [lattice.atom_count / math.prod(filter(None, lattice.edges)) for lattice in lattices]
    assert densities == pytest.approx([densities[0]] * 3)


@pytest.mark.long
def test_hard_rods_reach_their_limit_and_keep_their_own_observables(tmp_path):
    """E/N = D pi^2 n^2 (1 - 1/N^2)/(6 (1 - n a)^2), so three rods miss the limit by a ninth."""
    deck = rods(observables={"pair_correlation": {"bins": 5}})
    solution = rbqmc.solve(deck, tmp_path / "rods.h5", error=0.015, infinite=True, threads=1)
    fields = solution.to_json()
    assert fields["reliable"] and fields["error_per_atom"] <= 0.015
    assert abs(fields["energy_per_atom"] - math.pi**2 / (6 * (1 - ROD) ** 2)) < 4 * fields["error_per_atom"]
    assert 0 < fields["error_budget"]["size"] < fields["error"]
    stored = rbqmc.open_results(tmp_path / "rods.h5")
    assert (stored.atoms, stored.energy) == (3, solution.energy)
    r, _ = stored.observable("pair_correlation", "pure").axes["r"]
    assert np.max(r) < 1.5


def test_a_job_resumes_at_a_larger_size_to_the_same_bits(tmp_path):
    keys = {"time_step": 0.02, "projection_time": 0.4, "walkers": 4, "warmup": 50, "steps": 200}
    deck = rods(pigs=keys)

    def piece(name, stop):
        options = Options(tmp_path / name, threads=1, resume=True)
        return run_solve(deck, Request(infinite=True), options, Communicator(), stop)

    never = StopAfter(10**6)
    runs = piece("whole.h5", never).to_json()["plan"]["runs"]
    assert [run["atoms"] for run in runs][:3] == [3, 6, 12]
    looks = 10**6 - never.looks
    assert piece("pieces.h5", StopAfter(looks // 2)).stopped_by
    begun = sorted(wave_folder(tmp_path / "pieces.h5").glob("*.h5"))
    assert read_results(begun[-1]).atoms > 3
    # As after a kill between the frames of a larger run and its checkpoint.
    shutil.copyfile(trajectory_path(begun[-1]), tmp_path / "pieces.h5md")
    piece("pieces.h5", StopRequest())
    assert differences(tmp_path / "whole.h5", tmp_path / "pieces.h5") == []
