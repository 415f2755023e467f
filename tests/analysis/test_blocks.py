"""Whether the error of an observable's blocks can be trusted."""

import numpy as np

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
