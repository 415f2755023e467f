import json
import subprocess
import sys

import numpy as np
import pytest
from analysis.synthetic_runs import make_results, noisy_results

from rbqmc_cli.analysis.summary import summarize
from rbqmc_cli.formatting import with_error

pytestmark = pytest.mark.filterwarnings("error")


def test_rows_after_the_warm_up_are_averaged_with_their_weights():
    weight = np.random.default_rng(0).uniform(50, 150, 4096)
    results = noisy_results(every=10, warmup=1000, series={"weight": weight})
    energy = results.series["energy"]
    summary = summarize(results)
    assert summary.energy == pytest.approx(np.average(energy[100:], weights=weight[100:]), rel=1e-14)
    assert summary.variance == pytest.approx(9 + np.cov(energy[100:], aweights=weight[100:], ddof=0))
    assert summary.to_json()["error_per_atom"] == summary.error / 4
    assert (summary.reliable, summary.warnings, summary.time_per_row) == (True, [], 0.01)
    assert summarize(results, skip=7).energy == pytest.approx(
        np.average(energy[7:], weights=weight[7:]), rel=1e-14
    )


def test_a_warm_up_that_was_too_short_is_extended_without_a_warning():
    results = noisy_results(warmup=100)
    results.series["energy"] += 100 * np.exp(-np.arange(4096) / 100)
    summary = summarize(results)
    assert summary.energy == pytest.approx(-100, abs=4 * summary.error)
    assert summary.error < 0.05
    assert not summary.warnings


def test_a_transient_that_takes_half_of_the_run_draws_a_warning():
    results = noisy_results(warmup=100)
    results.series["energy"][:1900] += 10
    (finding,) = summarize(results).findings
    assert (finding.code, finding.remedy) == ("warmup-too-short", "Raise dmc.warmup to 5100.")


def test_a_short_run_names_the_steps_that_it_needs():
    summary = summarize(noisy_results(rows=60, every=10))
    (finding,) = summary.findings
    assert summary.measured.steps_needed == 10 * summary.series.rows_needed
    named = int(finding.remedy.removeprefix("Set dmc.steps to ").removesuffix("."))
    assert 1 <= named / summary.measured.steps_needed < 1.1


def test_the_error_holds_the_precision_of_the_tables():
    audit = {"kernel_bias": -0.3, "kernel_bias_error": 0.4}
    from_one_walker = summarize(noisy_results(diagnostics=audit | {"kernel_error": 1e-6}))
    assert from_one_walker.error == pytest.approx(from_one_walker.series.reblocking.error)
    summary = summarize(noisy_results(diagnostics=audit | {"kernel_error": 1.0}))
    assert summary.error == pytest.approx(np.hypot(0.5, summary.series.reblocking.error))
    assert summary.measured.steps_for(0.5) is None
    assert summary.measured.steps_for(0.5001) > 4096


@pytest.mark.parametrize("warmup", [0, 1, 100])
@pytest.mark.parametrize("rows", [0, 1, 2, 3, 25])
def test_a_run_that_has_hardly_begun_gives_strict_json_and_a_warning(rows, warmup):
    series = {"weight": np.ones(rows), "trial_energy": np.ones(rows)}
    summary = summarize(make_results(np.sin(np.arange(rows)), warmup=warmup, series=series, finished=False))
    fields = json.loads(json.dumps(summary.to_json(), allow_nan=False))
    assert (fields["energy"] is None) == (rows == 0)
    assert fields["warnings"]
    assert not summary.reliable
    assert "nan" not in summary.to_text()


def test_zero_variance_is_exact():
    series = {"variance": np.zeros(200), "trial_energy": np.full(200, 1.5)}
    summary = summarize(make_results(np.full(200, 1.5), series=series))
    assert (summary.energy, summary.error, summary.variance, summary.warnings) == (1.5, 0, 0, [])
    assert "1.5 +/- 0 K" in summary.to_text()


def test_a_failed_run_is_read_up_to_its_failure():
    results = noisy_results()
    results.series["energy"][4000:] = np.nan
    summary = summarize(results)
    assert summary.energy == pytest.approx(results.series["energy"][:4000].mean())
    assert "step 4001" in summary.warnings[0]
    assert not summary.reliable


@pytest.mark.parametrize(("fraction", "warnings"), [(1e-5, 0), (0.02, 1)])
def test_diagnostics_are_reported(fraction, warnings):
    summary = summarize(
        noisy_results(diagnostics={"limited_fraction": fraction, "ranks": 2, "imbalance": 0.031})
    )
    assert "3.1% before rebalancing" in summary.to_text()
    assert summary.to_json()["diagnostics"]["limited_fraction"] == fraction
    assert len(summary.warnings) == warnings


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (-23611.134, 1.698, "-23611.1 +/- 1.7"),
        (1234.6, 250, "1235 +/- 250"),
        (1.2345e-20, 3e-23, "1.2345e-20 +/- 3.0e-23"),
    ],
)
def test_values_are_rounded_to_their_error(value, error, text):
    assert with_error(value, error) == text


def test_the_analysis_imports_no_slow_library():
    code = "import sys, rbqmc_cli.analysis.reports.export;"
    code += "print({'numba', 'scipy', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(("size", "is_exact"), [(1e-7, True), (1e-3, False)])
def test_the_rounding_of_an_exact_energy_is_no_drift(size, is_exact):
    energy = -8.75 * (1 + size * np.linspace(0, 1, 1000) ** 2)
    audit = {"energy_size": 8.75}
    summary = summarize(make_results(energy, series={"variance": np.zeros(1000)}, diagnostics=audit))
    assert summary.reliable == is_exact == (not summary.warnings)
