"""The blocks, the errors that follow from them, and the observables of several runs."""

import numpy as np
import pytest
from analysis.synthetic_runs import correlated, noisy_results, save
from click.testing import CliRunner

from rbqmc_cli.analysis.reports.joint_observables import join_observables
from rbqmc_cli.analysis.reports.sources import Source
from rbqmc_cli.analysis.statistics.blocks import average_blocks
from rbqmc_cli.analysis.summary import summarize
from rbqmc_cli.commands.main import main
from rbqmc_cli.errors import InputError
from rbqmc_cli.observables.base.blocks import MOST_BLOCKS, Blocks
from rbqmc_cli.observables.base.estimate import Estimate
from rbqmc_cli.observables.density_matrix.estimates import CurveEstimate


def blocks_of(values, weights=None):
    blocks = Blocks(values.shape[1:])
    for step, (row, weight) in enumerate(zip(values, weights or [1] * len(values), strict=True), start=1):
        blocks.add(weight * row, weight, step)
    return blocks.export()


def estimate_of(values):
    blocks = blocks_of(values)
    statistics = average_blocks(blocks["sums"] / blocks["weights"][:, None], blocks["weights"])
    return Estimate("curve", "mixed", "1", {}, *statistics)


@pytest.mark.parametrize(("rows", "length"), [(1, 1), (64, 1), (65, 2), (128, 2), (1000, 16)])
def test_blocks_are_sums_of_consecutive_rows(rows, length):
    rng = np.random.default_rng(rows)
    values, weights = rng.normal(size=(rows, 3)), rng.integers(1, 9, rows)
    blocks, starts = blocks_of(values, weights.tolist()), np.arange(0, rows, length)
    assert len(starts) <= MOST_BLOCKS
    np.testing.assert_allclose(blocks["sums"], np.add.reduceat(values * weights[:, None], starts))
    np.testing.assert_equal(blocks["weights"], np.add.reduceat(weights, starts))
    np.testing.assert_equal(blocks["steps"], starts + 1)


@pytest.mark.parametrize("rows", [2100, 4000])
def test_errors_cover_the_truth_or_are_marked(rows):
    rng = np.random.default_rng(rows)
    quick, slow = (
        estimate_of(np.array([correlated(rng, rows, memory) for _ in range(600)]).T)
        for memory in (0.8, 0.995)
    )
    assert quick.reliable
    assert np.mean(np.abs(quick.value) < quick.error) == pytest.approx(0.67, abs=4 * np.sqrt(0.22 / 600))
    assert not slow.reliable


def test_an_empty_bin_is_not_trusted_and_spoils_no_array():
    counts = np.random.default_rng(1).poisson([5, 2, 0, 0], (64, 4))
    axes = {"r": (np.arange(4.0), "1")}
    curve = CurveEstimate("curve", "pure", "1", axes, *average_blocks(counts, np.ones(64)))
    assert curve.trusted.tolist() == [True, True, False, False]
    assert curve.reliable
    assert "at r = 1" in curve.described()


def run_with(kind, level, seed=1, rows=4096, **deck):
    """A run whose number, curve and map all scatter about the level."""
    results, rng = noisy_results(seed, rows=rows, kind=kind), np.random.default_rng([seed, kind == "vmc"])
    results.deck |= {"observables": {"centre": "auto"}} | deck
    estimator, points = "mixed" if kind == "dmc" else "variational", np.arange(3.0)
    for name, axes in {"number": "", "curve": "r", "map": "xy"}.items():
        blocks = blocks_of(level + 0.1 * rng.normal(size=(rows // 16, *[3] * len(axes))))
        blocks["steps"] *= 16
        arrays = {f"axis_{axis}": points for axis in axes}
        results.observables[name] = arrays | {f"{estimator}_{key}": array for key, array in blocks.items()}
        results.observable_units[name] = dict.fromkeys(results.observables[name], "Angstrom")
    return results


def joined(*runs):
    return join_observables([Source(f"{index}.h5", summarize(run)) for index, run in enumerate(runs)])


def test_like_runs_are_averaged_before_they_are_extrapolated():
    runs = run_with("vmc", 5.1), run_with("dmc", 5.0), run_with("dmc", 5.4, seed=2, rows=3 * 4096)
    (joint,), warnings = joined(*runs, runs[1])
    vmc, short, long = (summarize(run).observables[1] for run in runs)
    (found,) = (one for one in joint.estimates if (one.name, one.estimator) == ("curve", "extrapolated"))
    np.testing.assert_allclose(found.value, 2 * (short.value + 3 * long.value) / 4 - vmc.value)
    np.testing.assert_allclose(found.error**2, (short.error**2 + 9 * long.error**2) / 4 + vmc.error**2)
    assert not warnings


@pytest.mark.parametrize(
    ("deck", "key"),
    [
        ({"ansatz": {"jastrow": {"a": 3}}}, "ansatz.jastrow.a"),
        ({"observables": {"centre": "origin"}}, "centre"),
    ],
)
def test_runs_of_different_quantities_are_not_extrapolated(deck, key):
    joints, (warning,) = joined(run_with("vmc", 5, **deck), run_with("dmc", 5))
    assert {one.estimator for joint in joints for one in joint.estimates} == {"variational", "mixed"}
    assert key in str(warning)


def test_observables_leave_out_what_the_energy_does():
    results = run_with("dmc", 5)
    results.observables["number"]["mixed_sums"][:100] += 50
    assert summarize(results, skip=1600).observable("number", "mixed").value == pytest.approx(5, abs=0.04)
    assert summarize(results, skip=1599).observable("number", "mixed").value > 5.2
    with pytest.raises(InputError, match=r"no pure estimate of number. It has: number \(mixed\)"):
        summarize(results).observable("number", "pure")


def test_any_observable_is_drawn_and_exported(tmp_path):
    from rbqmc_cli.analysis.plots.observables import write_observable_plots

    path = save(tmp_path / "run.h5", run_with("dmc", 5))
    write_observable_plots(tmp_path / "plots", "", summarize(run_with("dmc", 5)).observables)
    assert sorted(file.name for file in tmp_path.glob("plots/*.png")) == ["curve.png", "map.png"]
    assert CliRunner().invoke(main, ["analyze", str(path), "--tables", str(tmp_path)]).exit_code == 0
    lines = {file.stem: len(file.read_text().splitlines()) for file in tmp_path.glob("*.csv")}
    assert lines == {"scalars": 2, "curve": 4, "map": 10}
    plain = save(tmp_path / "plain.h5", noisy_results())
    refused = CliRunner().invoke(main, ["analyze", str(plain), "--tables", str(tmp_path)])
    assert (refused.exit_code, "there are none" in refused.stderr) == (2, True)
