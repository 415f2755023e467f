"""`rbqmc solve` as a user runs it: its files, its refusals, and its bits."""

import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from cluster.jobs import StopAfter, differences, launch
from ground_states import bethe

from rbqmc_cli import load_deck, solve
from rbqmc_cli.commands.main import main
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.stopping import StopRequest
from rbqmc_cli.runs.job import Options
from rbqmc_cli.solving.job import Request, run_solve

RING = """
units: {length: d, energy: E}
lattice: {kind: cubic, dimensions: 1, size: [4], density: 1, boundary: periodic}
hamiltonian: {hbar2_over_m: 1, pair: {kind: contact, strength: 3}}
optimize: {walkers: 16, steps: 100, iterations: 1}
"""
ONE_RUN = "pigs={time_step: 0.02, projection_time: 0.2, walkers: 2, warmup: 20, steps: 100}"


def repeat(*arguments):
    """As a user types it. The fixture `rbqmc` would add keys of its own."""
    assert CliRunner().invoke(main, ["pigs", *arguments], catch_exceptions=False).exit_code == 0


class StopOnceSolved(StopRequest):
    @property
    def requested(self):
        return Path("pieces.solved.yaml").exists()


@pytest.fixture
def ring(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("ring.yaml").write_text(RING)
    return "ring.yaml"


def names():
    return sorted(path.name for path in Path().iterdir() if not path.name.startswith("."))


def test_a_system_alone_gives_its_energy_to_the_error_asked(rbqmc, ring):
    result = rbqmc("solve", ring, "seed=1", more=["--error", "0.003", "--json"])
    fields = json.loads(result.stdout)
    assert fields["reliable"]
    assert fields["error_per_atom"] <= 0.003
    assert abs(fields["energy"] - bethe(4, 3)) < 4 * fields["error"]
    assert load_deck("ring.solved.yaml").pigs.target_error == pytest.approx(0.012)
    assert names() == sorted([ring, "ring.solve.h5md", *fields["files"], *fields["other_files"]])
    assert Path("ring.convergence.png").read_bytes().startswith(b"\x89PNG")


def test_the_solved_deck_repeats_the_runs_with_a_drawn_seed_and_a_table_in_another_folder(rbqmc, ring):
    Path("in").mkdir()
    Path("out").mkdir()
    r = np.linspace(0, 4, 200)
    np.savetxt("in/w.txt", np.column_stack([r, 5 * np.exp(-4 * r * r)]))
    Path("in/soft.yaml").write_text(RING.replace("contact, strength: 3", "table, file: w.txt"))
    assert rbqmc("solve", "in/soft.yaml", ONE_RUN, more=["-o", "out/run.h5"]).exit_code == 0
    repeat("out/run.solved.yaml")
    assert differences("out/run.h5", "run.solved.pigs.h5") == []


def test_each_value_of_a_scan_has_a_deck_that_repeats_it(rbqmc, ring):
    result = rbqmc("solve", ring, ONE_RUN, more=["--scan", "lattice.size=[[2], [3]]", "--json"])
    assert [point["atoms"] for point in json.loads(result.stdout)["scan"]] == [2, 3]
    deck = Path("ring.size3x1x1.solved.yaml")
    assert f"rbqmc pigs {deck} --scan 'lattice.size=[[3, 1, 1]]'" in deck.read_text()
    repeat(str(deck), "--scan", "lattice.size=[[3, 1, 1]]", "-o", "again.h5")
    assert differences("ring.solve.size3x1x1.h5", "again.size3x1x1.h5") == []


def test_a_job_stopped_in_its_search_and_in_its_run_resumes_to_the_same_bits(ring):
    deck = load_deck(ring, ["seed=2", ONE_RUN])
    whole = solve(deck, "whole.h5", threads=1)
    options = Options(Path("pieces.h5"), threads=1, resume=True)

    def piece(stop):
        return run_solve(deck, Request(), options, Communicator(), stop)

    in_search = piece(StopAfter(3))
    assert in_search.stopped_by and in_search.to_json()["energy"] is None
    assert not [name for name in names() if name.startswith("pieces")]
    assert piece(StopOnceSolved()).report.stopped_by
    assert piece(StopAfter(3)).report.stopped_by  # so it did not search again
    last = piece(StopRequest())
    assert last.deck.ansatz == whole.deck.ansatz
    assert differences("whole.h5", "pieces.h5") == []


@pytest.mark.long
def test_ranks_give_the_same_bits(rbqmc, ring):
    rbqmc("solve", ring, "seed=3", more=["--error", "0.02", "--infinite"])
    arguments = ["solve", ring, "--set", "seed=3", "--error", "0.02", "--infinite", "-o", "ranks.h5"]
    process = launch(2, "-m", "rbqmc_cli", *arguments)
    assert process.returncode == 0, process.stderr
    assert differences("ring.solve.h5", "ranks.h5") == []


def test_a_given_ansatz_is_obeyed_and_a_temperature_needs_none(ring):
    given = load_deck(ring, [ONE_RUN, "ansatz.jastrow={kind: two_body, cutoff: 0.7}"])
    assert solve(given, threads=1).deck.ansatz == given.ansatz
    warm = load_deck(ring, ["pimc={temperature: 2, time_step: 0.05, walkers: 2, warmup: 20, steps: 100}"])
    fields = solve(warm, threads=1).to_json()
    assert (fields["kind"], fields["ansatz"]) == ("pimc", None)
    assert names() == [ring]


def test_lists_of_time_steps_are_obeyed(rbqmc, ring):
    result = rbqmc("solve", ring, "lattice.size=[3]", ONE_RUN, "pigs.time_step=[0.02, 0.04]", more=["--json"])
    assert [run["time_step"] for run in json.loads(result.stdout)["runs"]] == [0.02, 0.04]
    assert Path("ring.convergence.png").exists()


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        *((["--error", value], "--error must be a number above 0") for value in ("0", "-1", "nan", "inf")),
        (["--error", "1e-14"], "out of reach"),
        (["--resume", "--force"], "choose one"),
        (["--set", "lattice.size=[900000000]"], "of memory"),
        (["--set", "lattice.boundary=open"], "no ground state"),
        (["--infinite", "--set", "lattice.boundary=open"], "only a periodic system has a limit in size"),
        (["--infinite", "--set", "hamiltonian.pair.strength=-1"], "collapse into one clump"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(rbqmc, ring, arguments, reason):
    result = rbqmc("solve", ring, more=arguments)
    assert result.exit_code == 2
    assert reason in result.stderr
    assert names() == [ring]


@pytest.mark.parametrize("name", ["ring.solved.yaml", "ring.solve.h5", "ring.convergence.png"])
def test_no_file_is_overwritten_unasked(rbqmc, ring, name):
    Path(name).write_text("mine")
    result = rbqmc("solve", ring)
    assert f"{name} exists" in result.stderr
    assert "Finding" not in result.stderr
    assert Path(name).read_text() == "mine"


def test_not_even_force_overwrites_the_deck(rbqmc, ring):
    Path(ring).rename("run.solved.yaml")
    result = rbqmc("solve", "run.solved.yaml", more=["-o", "run.h5", "--force"])
    assert "it is an input" in result.stderr
    assert Path("run.solved.yaml").read_text() == RING


def test_another_system_does_not_resume_with_the_stored_trial_function(rbqmc, ring):
    Path("ring.solved.yaml").write_text(RING + "seed: 1\nansatz: {jastrow: two_body}\n")
    result = rbqmc("solve", ring, "hamiltonian.pair.strength=4", more=["--resume"])
    assert "the deck differs in hamiltonian.pair.strength" in result.stderr


def test_other_commands_point_to_solve_and_check_shows_its_guess(rbqmc, ring):
    assert "Or use rbqmc solve" in rbqmc("pigs", ring).stderr
    assert "first guess of rbqmc solve" in rbqmc("check", ring).stdout
