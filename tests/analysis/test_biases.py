"""The bias estimates, on a DMC of walkers with two states, whose energy a 2 x 2 matrix gives exactly."""

import numpy as np
import pytest
from analysis.synthetic_runs import make_results, noisy_results

from rbqmc_cli.analysis.summary import summarize

ENERGIES, TIME_STEP, FLIP, WARMUP = np.array([-1.0, 1.0]), 0.1, 0.1, 200


def exact_energy():
    transfer = np.exp(-TIME_STEP * ENERGIES)[:, None] * [[1 - FLIP, FLIP], [FLIP, 1 - FLIP]]
    values, vectors = np.linalg.eig(transfer)
    return np.average(ENERGIES, weights=vectors[:, values.argmax()])


@pytest.fixture(scope="module")
def toy_runs():
    """[runs, series, steps] of populations of 24 walkers: enough for the first order in 1/walkers to hold."""
    rng, target, runs = np.random.default_rng(0), 24, 240
    counts, rows = np.full((runs, 2), target // 2), []
    for _ in range(WARMUP + 10_000):
        trial = exact_energy() - 0.3 * np.log(counts.sum(1) / target) / TIME_STEP
        flips = rng.binomial(counts, FLIP)
        weights = (counts - flips + flips[:, ::-1]) * np.exp(TIME_STEP * (trial[:, None] - ENERGIES))
        rows.append((weights @ ENERGIES / weights.sum(1), weights.sum(1), trial))
        counts = (weights + rng.random(weights.shape)).astype(int)
    return np.transpose(rows, (2, 1, 0))


@pytest.mark.parametrize("every", [1, 3])
def test_population_bias_is_the_distance_from_the_exact_energy(toy_runs, every):
    summaries = []
    for energy, weight, trial in toy_runs[:, :, every - 1 :: every]:
        series = {"weight": weight, "trial_energy": trial}
        summaries.append(
            summarize(make_results(energy, every=every, series=series, time_step=TIME_STEP, warmup=WARMUP))
        )
    actual = np.array([summary.energy for summary in summaries]) - exact_energy()
    estimates, errors = np.array(
        [(run.biases.population.bias, run.biases.population.error) for run in summaries]
    ).T
    resolution = 4 * np.std(actual - estimates) / np.sqrt(len(actual))
    assert resolution < actual.mean() / 4
    assert estimates.mean() == pytest.approx(actual.mean(), abs=resolution)
    assert errors.mean() == pytest.approx(estimates.std(ddof=1), rel=4 / np.sqrt(2 * len(actual)))


def test_noise_in_the_energy_does_not_shorten_the_window(toy_runs):
    energy, weight, trial = np.concatenate(toy_runs[:40, :, WARMUP:], axis=1)
    noise = np.random.default_rng(1).normal(0, 3 * energy.std(), len(energy))
    series = {"weight": weight, "trial_energy": trial}
    clean, noisy = (
        summarize(make_results(values, series=series, time_step=TIME_STEP)).biases.population
        for values in (energy, energy + noise)
    )
    assert noisy.bias == pytest.approx(clean.bias, abs=4 * noisy.error)
    assert noisy.window > clean.window / 2


def test_a_population_bias_above_the_error_gets_a_warning(toy_runs):
    energy, weight, trial = np.concatenate(toy_runs[:10, :, WARMUP:], axis=1)
    results = make_results(energy, series={"weight": weight, "trial_energy": trial}, time_step=TIME_STEP)
    assert "dmc.walkers" in summarize(results).warnings[0]


def test_a_control_that_ignores_the_energy_has_no_bias():
    summary = summarize(
        noisy_results(series={"trial_energy": np.random.default_rng(5).normal(-100, 1, 4096)})
    )
    assert abs(summary.biases.population.bias) < 4 * summary.biases.population.error
    assert summary.warnings == []


def test_batch_bias_is_that_of_noisy_weights():
    noise = np.random.default_rng(0).normal(0, 300, 10**6)
    expected = -np.log(np.mean(np.exp(-1e-3 * (noise - noise.mean())))) / 1e-3
    summary = summarize(noisy_results(diagnostics={"batch_noise": 300.0}))
    assert summary.to_json()["batch_bias"] == pytest.approx(expected, rel=0.01)
    assert "150 K per root atom" in summary.to_text()
    assert "random_batch.draws" in summary.warnings[0]


@pytest.mark.parametrize(("kind", "noise", "bias"), [("dmc", 1.0, -5e-4), ("vmc", 300.0, None)])
def test_harmless_batch_noise_gets_no_warning(kind, noise, bias):
    summary = summarize(noisy_results(kind=kind, diagnostics={"batch_noise": noise}))
    assert (summary.biases.batch, summary.warnings) == (bias, [])
