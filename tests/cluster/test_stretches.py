"""Weights that walkers carry through many steps leave the same bits, wherever a stretch is cut."""

import numpy as np
import pytest
from cluster.jobs import DECK, contents, differences, launch, run, run_in_pieces

from rbqmc_cli.storage.results_file import read_results

LONG = ("dmc.walkers=32", "dmc.time_step=1e-4", "dmc.feedback_steps=20", "dmc.steps=173")
METHODS = ["dmc_observed", "dmc_metropolis", "dmc_replacement"]


@pytest.mark.parametrize("method", METHODS)
def test_a_checkpoint_within_a_stretch_keeps_its_weights(tmp_path, uninterrupted, method):
    expected = uninterrupted(method, *LONG)
    assert read_results(expected).diagnostics["branching_interval"] > 7
    assert np.ptp(contents(expected)["walkers/weight"]) > 0.01
    assert len(run_in_pieces(method, tmp_path / "run.h5", 11, LONG)) > 3
    assert differences(tmp_path / "run.h5", expected) == []


@pytest.mark.parametrize("method", METHODS)
def test_frames_and_a_former_end_leave_no_trace(tmp_path, uninterrupted, method):
    run(method, tmp_path / "run.h5", [*LONG, "output.trajectory_every=0", "dmc.steps=61"])
    run(method, tmp_path / "run.h5", [*LONG, "output.trajectory_every=0"], resume=True)
    assert differences(tmp_path / "run.h5", uninterrupted(method, *LONG), frames=False) == []


def test_observing_changes_no_energy(uninterrupted):
    plain, observed = (contents(uninterrupted(name, *LONG)) for name in ("dmc_random_batch", "dmc_observed"))
    np.testing.assert_array_equal(plain["series/energy"], observed["series/energy"])
    assert plain["series/step"].tolist() == list(range(1, 204))


def test_ranks_change_no_stretch(tmp_path, uninterrupted):
    observables = "observables={energies: true, density_z: true, every: 3, forward_time: 0.005}"
    settings = [f"--set={setting}" for setting in (*LONG, observables)]
    job = launch(3, "-m", "rbqmc_cli", "dmc", DECK, "-o", tmp_path / "run.h5", "--threads=2", *settings)
    assert job.returncode == 0, job.stderr
    assert differences(tmp_path / "run.h5", uninterrupted("dmc_observed", *LONG)) == []
    assert read_results(tmp_path / "run.h5").diagnostics["walkers_moved"] > 5


def test_an_observation_counts_each_walker_by_its_weight(tmp_path):
    """Within a stretch, the parts of the exact energy must add up to that step's weighted mean."""
    settings = [*LONG, "dmc.method=direct", "dmc.steps=60", "observables={energies: true, every: 1}"]
    run("dmc_random_batch", tmp_path / "run.h5", settings)
    results = read_results(tmp_path / "run.h5")
    parts = [results.observables[f"{name}_energy"] for name in ("kinetic", "pair", "external")]
    weights, rows = parts[0]["mixed_weights"], results.series
    is_within = weights != np.rint(weights)
    assert 45 < is_within.sum() < 60
    np.testing.assert_allclose(weights[is_within], rows["weight"][30:][is_within], rtol=1e-12)
    observed = sum(part["mixed_sums"] for part in parts) / weights
    np.testing.assert_allclose(observed[is_within], rows["energy"][30:][is_within], atol=0.05)


@pytest.mark.parametrize(("walkers", "time_step"), [(400, 5e-4), (400, 1e-3), (16, 5e-4)])
def test_a_stretch_lasts_while_the_weights_stay_close(tmp_path, walkers, time_step):
    """Over a short stretch ln w spreads by the time that has passed, times the local energy's deviation."""
    settings = [
        f"dmc={{walkers: {walkers}, time_step: {time_step}, warmup: 0, steps: 600, feedback_steps: 40}}"
    ]
    run(
        "dmc_random_batch",
        tmp_path / "run.h5",
        [*settings, "lattice.size=[6,6]", "output.trajectory_every=0"],
    )
    results = read_results(tmp_path / "run.h5")
    spread = (
        results.diagnostics["branching_interval"] * time_step * np.sqrt(results.series["variance"].mean())
    )
    assert spread == pytest.approx(min(0.5, walkers / 64), rel=0.35)
    assert results.series["walkers"][100:].mean() == pytest.approx(walkers, abs=walkers**0.5)


def test_a_handful_of_walkers_outlives_a_long_run(tmp_path):
    settings = ["dmc={walkers: 3, time_step: 1e-4, warmup: 0, steps: 60000}", "lattice.size=[3,4]"]
    run("dmc_random_batch", tmp_path / "run.h5", [*settings, "output.trajectory_every=0"])
    results = read_results(tmp_path / "run.h5")
    assert results.finished and results.diagnostics["branching_interval"] > 2
