"""What a run measures of itself, and how it ends early."""

import math

import numpy as np
import pytest
from fixed_runs import run_dmc, run_vmc
from harness import Bench, paper_deck

from rbqmc_cli import RunError, open_results
from rbqmc_cli.storage.results_file import read_walker_positions

SHORT = ("vmc.method=metropolis", "vmc.warmup=20", "dmc.walkers=20", "dmc.warmup=0")


def test_the_reported_batch_noise_is_that_of_repeated_evaluations(tmp_path):
    deck = paper_deck(*SHORT, "dmc.walkers=400", "dmc.steps=5", "random_batch.size=3")
    report = run_dmc(deck, tmp_path / "run.h5", threads=1).to_json()
    bench = Bench(deck)
    positions = read_walker_positions(tmp_path / "run.h5")[::10]
    noise = math.sqrt(np.mean([bench.place(one, copies=100).evaluate()[0].var(ddof=1) for one in positions]))
    assert report["batch_noise"] == pytest.approx(noise, rel=4 / math.sqrt(2 * 400))
    assert report["batch_bias"] == pytest.approx(-1e-4 * report["batch_noise"] ** 2 / 2)


def test_probing_the_noise_changes_no_bit(monkeypatch):
    from rbqmc_cli.sampling.walk import Walk

    deck = paper_deck(*SHORT, "lattice.size=[10,10]", "dmc.steps=600", "random_batch.sites=sampled")
    probed = run_dmc(deck, threads=1).result.results
    monkeypatch.setattr(Walk, "probe_batch_noise", lambda walk, step: 0.0)
    plain = run_dmc(deck, threads=1).result.results
    assert "batch_noise" in probed.diagnostics.keys() - plain.diagnostics.keys()
    np.testing.assert_array_equal(probed.series["energy"], plain.series["energy"])


def test_unsplit_batches_explode_and_leave_a_readable_file(tmp_path):
    deck = paper_deck(*SHORT, "dmc.steps=2000", "dmc.time_step=4e-4", "random_batch={size: 3, r_cut: 0}")
    with pytest.raises(RunError, match=r"population (exploded|died).*raise random_batch.r_cut"):
        run_dmc(deck, tmp_path / "run.h5", threads=1)
    assert not open_results(tmp_path / "run.h5").results.finished


def test_a_lone_walker_dies_out():
    with pytest.raises(RunError, match=r"died out.*dmc.walkers"):
        run_dmc(paper_deck(*SHORT, "lattice.size=[4,4]", "dmc.walkers=1", "dmc.time_step=1e-3"), threads=1)


def test_an_unstable_time_step_is_named():
    with pytest.raises(RunError, match=r"not finite.*vmc.time_step"):
        run_vmc(paper_deck("lattice.size=[3,3]", "vmc.walkers=4", "vmc.time_step=0.9"), threads=1)


def test_a_tight_limit_on_the_branching_energy_is_counted_and_warned_of():
    reports = [
        run_dmc(
            paper_deck(*SHORT, "lattice.size=[4,4]", "dmc.steps=400", f"dmc.energy_limit={limit}"), threads=1
        )
        for limit in (0.5, 10)
    ]
    tight, loose = (report.result.results.diagnostics["limited_fraction"] for report in reports)
    assert 0.05 < tight < 0.4
    assert loose == 0
    assert [any("limit on the branching" in text for text in r.warnings) for r in reports] == [True, False]


@pytest.mark.parametrize(("target", "is_reached"), [(0.3, True), (1e-4, False)])
def test_target_error_ends_the_run_or_warns(target, is_reached):
    counts = ("vmc.warmup=100", "vmc.walkers=20", "vmc.steps=20000", f"vmc.target_error={target}")
    report = run_vmc(paper_deck(*SHORT, "lattice.size=[1,1]", *counts), threads=1)
    results = report.result.results
    assert results.finished
    assert (results.step < 20_100) == (target / 1.5 < report.error <= target) == is_reached
    assert any("target_error" in text for text in report.warnings) != is_reached


def test_a_list_of_time_steps_gives_independent_runs_over_the_same_time(tmp_path):
    deck = paper_deck(*SHORT, "lattice.size=[1,1]", "dmc.steps=800", "dmc.time_step=[2e-3, 5e-4, 1e-3]")
    report = run_dmc(deck, tmp_path / "run.h5", threads=1)
    assert [file.name for file in report.files] == ["run.dt0.002.h5", "run.h5", "run.dt0.001.h5"]
    runs = [open_results(file) for file in report.files]
    assert [run.results.step for run in runs] == [200, 800, 400]
    assert len({run.results.seed for run in runs}) == 3
    steps, energies, errors = np.array([(run.results.time_step, run.energy, run.error) for run in runs]).T
    assert report.energy == pytest.approx(np.polyfit(steps, energies, 1, w=1 / errors)[1])
