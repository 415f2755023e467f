"""What --resume and --from accept, and what they refuse."""

import json
import types

import numpy as np
import pytest
from click.testing import CliRunner
from cluster.jobs import DECK, METHODS, contents, differences, run, run_in_pieces

from rbqmc_cli.commands.main import main
from rbqmc_cli.errors import InputError
from rbqmc_cli.runs import recorder
from rbqmc_cli.sampling.ensemble import Ensemble
from rbqmc_cli.storage.results_file import read_results, read_walker_positions


@pytest.mark.parametrize("method", ["vmc_batch_energy", "vmc_metropolis", "dmc_observed"])
def test_more_steps_extend_a_finished_run(tmp_path, uninterrupted, method):
    output = tmp_path / "run.h5"
    assert not run(method, output, [f"{METHODS[method][0]}.steps=20"]).stopped_by
    run(method, output, resume=True)
    assert differences(output, uninterrupted(method)) == []


def test_resuming_a_finished_run_changes_nothing(tmp_path, uninterrupted):
    output = tmp_path / "run.h5"
    first, second = (run("dmc_random_batch", output, resume=True) for _ in range(2))
    assert first.energy == second.energy
    assert differences(output, uninterrupted("dmc_random_batch")) == []


def test_a_changed_deck_is_refused_by_its_key_and_the_file_is_untouched(tmp_path):
    output = tmp_path / "run.h5"
    run("dmc_random_batch", output)
    before = output.read_bytes()
    for key, value in {
        "ansatz.jastrow.a": 2.7,
        "hamiltonian.pair.kind": "aziz_1979",
        "lattice.spacing": 4.3,
        "random_batch.r_cut": 6,
        "dmc.time_step": 2e-4,
        "dmc.walkers": 12,
        "dmc.method": "direct",
        "vmc.warmup": 44,
        "seed": 6,
    }.items():
        with pytest.raises(InputError, match=f"{key} was .* and is now {value}"):
            run("dmc_random_batch", output, [f"{key}={value}"], resume=True)
    with pytest.raises(InputError, match="holds a dmc run"):
        run("vmc_random_batch", output, resume=True)
    assert output.read_bytes() == before


def test_max_time_gives_status_75_until_the_run_is_done(tmp_path, uninterrupted):
    command = ["dmc", str(DECK), "-o", str(tmp_path / "run.h5"), "--resume", "--json"]
    stopped = CliRunner().invoke(main, [*command, "--max-time", "0.001"])
    assert (stopped.exit_code, json.loads(stopped.stdout)["stopped_by"]) == (75, "--max-time")
    assert CliRunner().invoke(main, [*command, "--max-time", "1h"]).exit_code == 0
    assert differences(tmp_path / "run.h5", uninterrupted("dmc_random_batch")) == []


def test_a_list_of_time_steps_with_a_drawn_seed_resumes_in_any_of_its_runs(tmp_path):
    (tmp_path / "deck.yaml").write_text(DECK.read_text().replace("seed: 5", ""))
    steps = "dmc.time_step=[4e-4, 3e-4, 2e-4]"
    pieces = run_in_pieces(
        "dmc_random_batch", tmp_path / "a.h5", 57, [steps], most_threads=1, deck=tmp_path / "deck.yaml"
    )
    whole = run("dmc_random_batch", tmp_path / "b.h5", [steps, f"seed={pieces[0].seed}"])
    assert {len(piece.files) for piece in pieces} == {1, 2, 3}
    assert [differences(*pair) for pair in zip(pieces[-1].files, whole.files, strict=True)] == [[]] * 3
    assert (pieces[-1].energy, pieces[-1].error) == (whole.energy, whole.error)


def test_the_target_error_ends_a_resumed_run_at_the_same_step(tmp_path, uninterrupted):
    overrides = ("lattice.size=[3, 4]", "vmc.warmup=300", "vmc.steps=100000", "vmc.target_error=1.5")
    overrides += ("output.trajectory_every=100",)
    reports = run_in_pieces("vmc_metropolis", tmp_path / "run.h5", 53, overrides)
    assert len(reports) > 2
    assert reports[-1].error <= 1.5
    assert read_results(tmp_path / "run.h5").step < 100_000
    assert differences(tmp_path / "run.h5", uninterrupted("vmc_metropolis", *overrides)) == []


@pytest.mark.parametrize(("source", "walkers"), [("vmc_metropolis", 17), ("dmc_random_batch", 4)])
def test_from_resamples_another_runs_walkers_evenly(tmp_path, uninterrupted, source, walkers):
    stored, output = read_walker_positions(uninterrupted(source)), tmp_path / "run.h5"
    still = [f"vmc={{walkers: {walkers}, warmup: 0, steps: 1, measure_every: 1, time_step: 1e-20}}"]
    run("vmc_random_batch", output, still, source=uninterrupted(source))
    distances = np.abs(read_walker_positions(output)[:, None] - stored).max(axis=(2, 3))
    assert distances.min(axis=1).max() < 1e-8
    assert len(set(contents(output, frames=False)["walkers/key"])) == walkers
    assert len(set(distances.argmin(axis=1))) >= min(walkers, len(stored)) - (source == "dmc_random_batch")


def test_a_run_that_began_from_a_file_resumes_without_it(tmp_path, uninterrupted):
    source = uninterrupted("vmc_metropolis")
    run("dmc_random_batch", tmp_path / "whole.h5", source=source)
    run("dmc_random_batch", tmp_path / "run.h5", ["dmc.steps=3"], source=source)
    run("dmc_random_batch", tmp_path / "run.h5", source=tmp_path / "removed.h5", resume=True)
    assert differences(tmp_path / "run.h5", tmp_path / "whole.h5") == []


def test_from_refuses_walkers_of_another_system(tmp_path, uninterrupted):
    with pytest.raises(InputError, match="100 atoms, and the deck has 12"):
        run("dmc_direct", tmp_path / "run.h5", ["lattice.size=[3, 4]"], source=uninterrupted("dmc_direct"))
    assert not list(tmp_path.iterdir())


def test_a_stop_file_ends_the_job_at_a_checkpoint(tmp_path):
    (tmp_path / "stop").touch()
    command = [
        "dmc",
        str(DECK),
        "-o",
        str(tmp_path / "run.h5"),
        "--stop-file",
        str(tmp_path / "stop"),
        "--json",
    ]
    stopped = CliRunner().invoke(main, command)
    assert (stopped.exit_code, json.loads(stopped.stdout)["stopped_by"]) == (75, "--stop-file")


def test_slow_checkpoints_come_seldom(tmp_path, monkeypatch):
    """On a clock where a step takes 1 s and a checkpoint 2.5 s: one call of the kernels, and the write."""
    clock, writes = [0.0], []
    advance = Ensemble.advance

    def ticking(*arguments, **keywords):
        clock[0] += 1
        return advance(*arguments, **keywords)

    def write(*arguments):
        clock[0] += 1.5
        writes.append(clock[0])

    monkeypatch.setattr(recorder, "time", types.SimpleNamespace(monotonic=lambda: clock[0]))
    monkeypatch.setattr(recorder, "write_results", write)
    monkeypatch.setattr(Ensemble, "advance", ticking)
    run("dmc_direct", tmp_path / "run.h5", ["dmc.steps=400", "output.checkpoint_every=1"])
    assert len(writes) > 4
    assert np.all((np.diff(writes[1:-1]) >= 2.5 / 0.03) & (np.diff(writes[1:-1]) < 90))
