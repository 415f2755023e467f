"""The comparison of walkers, on chains whose mixing is known."""

import itertools

import numpy as np
import pytest
from scipy import signal, stats

from rbqmc_cli.analysis.statistics.mixing import DISAGREEMENT, dependence, disagreement, split_r_hat

ROWS_IN_BLOCK = 4
TAILS = {
    "normal": lambda x: x,
    "skewed": lambda x: np.exp(2 * x),
    "cauchy": lambda x: np.tan(np.pi * (stats.norm.cdf(x) - 0.5)),
}


def block_sums(rng, runs, walkers, blocks, decays, tails="normal"):
    """[runs, walkers, blocks] of stationary AR(1) chains that last so many decay times."""
    rows = blocks * ROWS_IN_BLOCK
    memory = np.exp(-decays / rows)
    kicks = rng.standard_normal((runs, walkers, rows))
    kicks[..., 1:] *= np.sqrt(1 - memory**2)
    chains = TAILS[tails](signal.lfilter([1], [1, -memory], kicks))
    return chains.reshape(runs, walkers, blocks, -1).sum(axis=3)


def alarms(sums):
    counts = np.full(sums.shape[1:], ROWS_IN_BLOCK)
    return sum(disagreement(run, counts) > DISAGREEMENT for run in sums)


@pytest.mark.parametrize("tails", TAILS)
def test_walkers_that_mix_seldom_disagree(tails):
    rng, count, runs = np.random.default_rng(1), 0, 0
    for walkers, repeats in ((2, 150), (4, 150), (11, 150), (12, 150), (40, 60), (300, 15)):
        for blocks, decays in ((8, 15), (16, 15), (11, 60), (13, 1000)):
            count += alarms(block_sums(rng, repeats, walkers, blocks, decays, tails))
            runs += repeats
    assert count < 0.003 * runs


@pytest.mark.parametrize(("walkers", "tails"), [(4, "normal"), *itertools.product((32, 300), TAILS)])
def test_walkers_in_two_states_disagree(walkers, tails):
    sums = block_sums(np.random.default_rng(2), 20, walkers, 14, 1000, tails)
    sums[:, : walkers // 2] += 6 * stats.iqr(sums)
    assert alarms(sums) >= 18


def test_one_stuck_walker_among_hundreds_is_seen():
    sums = block_sums(np.random.default_rng(3), 20, 300, 12, 1000)
    sums[:, 0] += 10 * sums.std()
    assert alarms(sums) == 20


def test_r_hat_is_one_for_walkers_that_agree_and_sees_another_place_or_width():
    means = np.random.default_rng(4).standard_normal((200, 16))
    is_odd = np.arange(200)[:, None] % 2
    assert split_r_hat(means) == pytest.approx(1, abs=0.015)
    # Two states a standard deviation apart add a quarter to the variance.
    assert split_r_hat(means + is_odd) == pytest.approx(np.sqrt(1.25), abs=0.025)
    assert split_r_hat(means * (1 + 4 * is_odd)) > 1.15
    assert split_r_hat(np.ones((4, 8))) is None


def test_dependence_is_students_test_of_the_correlation():
    x, noise = np.random.default_rng(5).standard_normal((2, 60))
    chance = stats.pearsonr(x, noise - 0.4 * x).pvalue
    assert dependence(x, noise - 0.4 * x) == pytest.approx(stats.norm.isf(chance), abs=0.15)
    assert dependence(np.ones(60), noise) == 0
