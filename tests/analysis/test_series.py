import runpy
from importlib.metadata import distribution

import numpy as np
import pytest
from analysis.synthetic_runs import correlated
from scipy.signal import lfilter

from rbqmc_cli.analysis.statistics.autocorrelation import autocorrelation
from rbqmc_cli.analysis.statistics.raftery_lewis import RafteryLewis, raftery_lewis
from rbqmc_cli.analysis.statistics.reblocking import reblock
from rbqmc_cli.analysis.statistics.series import analyze_series
from rbqmc_cli.findings.series import series_findings

REFERENCE = lfilter([1], [1, -0.9], np.random.RandomState(7).standard_normal(50000))


def test_reblocking_reproduces_pyblock():
    # The package itself imports pandas, which this module does not need.
    pyblock = runpy.run_path(str(distribution("pyblock").locate_file("pyblock/blocking.py")))
    result = reblock(REFERENCE)
    assert (result.block_size, result.plateau) == (2**9, True)
    assert result.error == pytest.approx(0.0381108, abs=1e-7)
    expected = [(level.std_err, level.std_err_err) for level in pyblock["reblock"](REFERENCE)]
    np.testing.assert_allclose([(level.error, level.error_of_error) for level in result.curve], expected)


def test_raftery_lewis_reproduces_coda():
    result = raftery_lewis(REFERENCE)
    assert (result.burn_in, result.total, result.minimum) == (25, 4405, 600)
    assert result.dependence == pytest.approx(7.34, abs=0.005)


@pytest.mark.parametrize("values", [REFERENCE[:599], np.ones(1000), np.arange(1000.0)])
def test_raftery_lewis_is_undefined_without_crossings(values):
    assert raftery_lewis(values) == RafteryLewis(minimum=600)


@pytest.mark.parametrize("case", ["independent", "correlated", "weighted", "transient"])
def test_one_sigma_covers_the_true_mean(case):
    rng, count, rows = np.random.default_rng(0), 600, 4096
    deviations, skipped = [], 0
    for _ in range(count):
        values = correlated(rng, rows, 0 if case == "independent" else 0.8)
        weights, truth = None, 0
        if case == "weighted":  # weights exp(x/2) shift a unit normal's mean to 1/2
            weights, truth = np.exp(values / 2), 0.5
        if case == "transient":
            values += 30 * np.exp(-np.arange(rows) / 80)
        series = analyze_series(values, weights)
        deviations.append((series.reblocking.mean - truth) / series.reblocking.error)
        skipped += series.skip > 0
    assert np.mean(np.abs(deviations) < 1) == pytest.approx(0.68, abs=4 * np.sqrt(0.68 * 0.32 / count))
    assert abs(np.mean(deviations)) < 4 / np.sqrt(count)
    assert skipped == count if case == "transient" else skipped < 0.01 * count


def test_a_spike_is_a_transient_only_if_later_ones_are_smaller():
    values = np.random.default_rng(0).standard_t(3, 20_000)
    largest = np.abs(values[10_000:]).max()
    assert largest > 10 * values.std()
    assert analyze_series(np.r_[0.8 * largest, values]).skip == 0
    assert analyze_series(np.r_[2 * largest, values]).skip > 0
    assert analyze_series(values + 0.2 * largest * np.exp(-np.arange(20_000) / 200)).skip > 200


def test_a_slow_mode_under_fast_noise_is_not_missed():
    rng, rows = np.random.default_rng(0), 2**16
    exact = np.sqrt((1 + 0.15**2 * 1.995 / 0.005) / rows)
    series = (correlated(rng, rows, 0) + 0.15 * correlated(rng, rows, 0.995) for _ in range(30))
    assert np.mean([analyze_series(values).reblocking.error for values in series]) == pytest.approx(
        exact, rel=0.1
    )


def test_autocorrelation_matches_the_closed_form():
    result = autocorrelation(correlated(np.random.default_rng(0), 400_000, 0.9))
    np.testing.assert_allclose(result.function[:30], 0.9 ** np.arange(30), atol=0.02)
    assert result.time == pytest.approx(19, rel=0.1)


def test_short_series_are_not_trusted():
    rng = np.random.default_rng(0)
    for _ in range(100):
        series = analyze_series(correlated(rng, 1000, 0.99))
        assert not series.reliable
        assert "too short" in series_findings(series)[0].message


def exact_error(rows, memory):
    """Of the mean of `correlated`."""
    lags = np.arange(1, rows)
    return np.sqrt((1 + 2 * np.sum((1 - lags / rows) * memory**lags)) / rows)


@pytest.mark.parametrize(("rows", "memory", "least_trusted"), [(1000, 0.82, 0.93), (2000, 0.82, 0.98)])
def test_an_error_from_few_samples_is_calibrated_and_trusted(rows, memory, least_trusted):
    """A Gaussian series' mean is independent of its scatter, so the exact error stands for the misses."""
    rng = np.random.default_rng(0)
    found = [analyze_series(correlated(rng, rows, memory)) for _ in range(400)]
    errors = np.array([series.reblocking.error for series in found if series.reliable])
    assert len(errors) > least_trusted * len(found)
    assert np.sqrt(np.mean((exact_error(rows, memory) / errors) ** 2)) == pytest.approx(1, abs=0.05)


def test_a_skewed_series_keeps_its_spikes_and_has_a_calibrated_error():
    rng = np.random.default_rng(0)
    found = [analyze_series(rng.lognormal(-1.125, 1.5, 1000)) for _ in range(600)]
    scores = [(series.reblocking.mean - 1) / series.reblocking.error for series in found]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.15)
    assert np.mean([series.skip > 0 for series in found]) < 0.03


def test_an_oscillation_does_not_widen_the_error():
    noise = np.random.default_rng(0).standard_normal(2**15)
    series = analyze_series(lfilter([1], [1, -1.8, 0.95], noise))
    assert series.reblocking.error == pytest.approx(len(noise) ** -0.5 / 0.15, rel=0.25)


@pytest.mark.parametrize("rows", [200, 400, 800])
def test_the_rows_that_a_short_series_asks_for_suffice(rows):
    rng = np.random.default_rng(rows)
    found = [analyze_series(correlated(rng, rows, 0.9)) for _ in range(100)]
    needed = [series.rows_needed for series in found if not series.reliable]
    assert np.mean([analyze_series(correlated(rng, count, 0.9)).reliable for count in needed]) > 0.85
    assert np.median(needed) < 250 * 19  # autocorrelation times


@pytest.mark.parametrize(("height", "decay"), [(3, 300), (30, 1000)])
def test_the_warm_up_that_a_drift_asks_for_suffices(height, decay):
    rng = np.random.default_rng(0)

    def relaxing(warmup, rows):
        transient = height * np.exp(-np.arange(warmup + rows) / decay)
        return analyze_series(correlated(rng, warmup + rows, 0.5) + transient, warmup=warmup)

    drifting = [series for series in (relaxing(100, 1000) for _ in range(20)) if series.drifting]
    repeats = [relaxing(series.warmup_needed, series.rows_needed) for series in drifting]
    assert sum(one.reliable and abs(one.reblocking.mean) < 4 * one.reblocking.error for one in repeats) > 15


def test_the_rows_for_a_target_error_reach_it():
    rng = np.random.default_rng(0)
    needed = [analyze_series(correlated(rng, 2000, 0.8)).rows_for(0.02) for _ in range(60)]
    errors = np.array([analyze_series(correlated(rng, count, 0.8)).reblocking.error for count in needed])
    assert np.median(errors) > 0.015
    assert np.mean(errors < 0.02) > 0.85


@pytest.mark.parametrize("rise", [1, -30])
def test_a_drift_is_not_trusted(rise):
    series = analyze_series(correlated(np.random.default_rng(0), 20_000, 0.5) + np.linspace(0, rise, 20_000))
    assert not series.reliable
    assert "drifts" in series_findings(series)[0].message


def test_a_faint_drift_counts_if_it_continues_that_of_the_warm_up():
    rng, rows = np.random.default_rng(0), np.arange(1600.0)

    def share_drifting(before, after):
        series = (np.r_[before * (rows - 1600), after * rows] + rng.normal(size=3200) for _ in range(200))
        return np.mean([analyze_series(values, skip=1600).drifting for values in series])

    faint = 1.8e-4  # 3.3 standard errors
    assert share_drifting(2e-3, faint) > 0.65 > 0.45 > share_drifting(-2e-3, faint)
    assert share_drifting(2e-3, 0) < 0.05


def test_a_large_offset_costs_no_precision():
    assert reblock(1e-4 * REFERENCE - 7e6).error == pytest.approx(3.81108e-6, rel=1e-4)


@pytest.mark.parametrize("value", [0.0, -142.2675])
def test_a_constant_has_no_error(value):
    series = analyze_series(np.full(100, value), np.linspace(1, 2, 100))
    assert (series.reblocking.mean, series.reblocking.error, series_findings(series)) == (value, 0, [])


def test_a_long_series_is_correlated_a_stretch_at_a_time(monkeypatch):
    values = correlated(np.random.default_rng(0), 5000, 0.9)
    monkeypatch.setattr("rbqmc_cli.analysis.statistics.autocorrelation._MOST_LAGS", 256)
    deviations = values - values.mean()
    direct = np.correlate(deviations, deviations, "full")[len(values) - 1 :][:256]
    np.testing.assert_allclose(autocorrelation(values).function, direct / direct[0], atol=1e-12)
