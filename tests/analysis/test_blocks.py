"""Whether the error of an observable's blocks can be trusted."""

import numpy as np
import pytest
from analysis.synthetic_runs import correlated

from rbqmc_cli.analysis.statistics.blocks import average_blocks

RUNS = 150
WEIGHTS = np.ones(500)


def test_a_mean_of_a_few_rare_events_is_not_trusted():
    """As the energy of a steep core: much of its mean, 1, lies in events that a run seldom meets."""
    random = np.random.default_rng(1)
    samples = random.lognormal(-4.5, 3, (RUNS, len(WEIGHTS)))
    means, errors, trusted = np.transpose([average_blocks(run, WEIGHTS) for run in samples])
    is_wrong = np.abs(means - 1) > 4 * errors
    assert is_wrong.sum() > 10
    assert not np.any(is_wrong & (trusted > 0))


def test_a_mean_of_many_skewed_blocks_is_trusted():
    random = np.random.default_rng(1)
    trusted = [average_blocks(run, WEIGHTS)[2] for run in random.exponential(1, (RUNS, len(WEIGHTS)))]
    assert np.mean(trusted) > 0.97


def blocks_of_ten(random, points, memory):
    """[32, points], of mean 0."""
    return np.transpose([correlated(random, 320, memory).reshape(32, 10).mean(axis=1) for _ in range(points)])


@pytest.mark.parametrize("memory", [0, 0.8])
def test_an_array_of_correlated_blocks_has_calibrated_errors(memory):
    means, errors, trusted = average_blocks(
        blocks_of_ten(np.random.default_rng(1), 2000, memory), np.ones(32)
    )
    assert np.sqrt(np.mean((means / errors) ** 2)) == pytest.approx(1, abs=0.07)
    assert trusted.mean() > 0.99


def test_a_bin_with_few_counts_is_seldom_many_errors_low():
    """It expects ten. By their scatter alone, 1% of such bins would be over four errors low."""
    counts = np.random.default_rng(1).poisson(10 / 64, (64, 10_000))
    means, errors, _ = average_blocks(counts, np.ones(64))
    assert np.mean(np.abs(means - 10 / 64) > 4 * errors) < 0.003
    assert np.median(errors) == pytest.approx(np.sqrt(10) / 64, rel=0.25)


def test_one_slow_point_among_fast_ones_is_not_trusted():
    random = np.random.default_rng(1)
    blocks = np.column_stack([blocks_of_ten(random, 50, 0), np.arange(32) > 12])
    assert average_blocks(blocks, np.ones(32))[2].tolist() == [True] * 50 + [False]


@pytest.mark.parametrize(("memory", "least", "most"), [(0.6, 0.97, 1), (0.998, 0, 0.1)])
def test_a_number_is_trusted_from_a_few_dozen_samples_on(memory, least, most):
    random = np.random.default_rng(1)
    trusted = [average_blocks(blocks, np.ones(32))[2] for blocks in blocks_of_ten(random, 300, memory).T]
    assert least <= np.mean(trusted) <= most
