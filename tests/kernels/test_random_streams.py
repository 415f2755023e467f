import numba
import numpy as np
import pytest
import scipy.stats
from harness import philox, twin_normals, twin_words
from scipy import stats

from rbqmc_cli.jit.compiling import entry_point
from rbqmc_cli.kernels.random_streams import BLOCK, Normals, fill_normals, fill_words, founding_keys, poisson


@entry_point
def draw(words, normals, count, key, step, purpose):
    fill_normals(Normals(normals, words), count, key, step)
    fill_words(words, count, key, step, purpose)


def drawn(count, key, step, purpose=3):
    words, normals = np.zeros(count + BLOCK, np.int32), np.zeros(count + BLOCK, np.float32)
    draw(words, normals, count, np.uint64(key), step, purpose)
    return words[:count].view(np.uint32), normals[:count].astype(float)


def test_the_twin_gives_the_known_answers_of_random123():
    assert philox((0, 0, 0, 0), (0, 0)) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    assert philox((2**32 - 1,) * 4, (2**32 - 1,) * 2) == (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)


@pytest.mark.parametrize(("key", "step"), [(0, 0), (2**64 - 1, 7), (0x0123456789ABCDEF, 2**62 + 5)])
def test_words_and_normals_equal_their_twins(key, step):
    words, normals = drawn(1000, key, step)
    np.testing.assert_array_equal(words, twin_words(1000, key, step, 3)[:1000])
    np.testing.assert_allclose(normals, twin_normals(1000, key, step), atol=1e-5)


def test_normals_are_standard_out_to_their_tails():
    normals = drawn(4_000_000, 11, 1)[1]
    edges = np.concatenate([[-np.inf], np.linspace(-4, 4, 33), [np.inf]])
    expected = len(normals) * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(normals, edges)[0], expected).pvalue > 1e-4
    assert abs(normals.var() - 1) < 4 * np.sqrt(2 / len(normals))


def test_neighbouring_keys_steps_and_lanes_are_uncorrelated():
    count = 2**19
    first, second = np.moveaxis(drawn(2 * count, 5, 1)[1].reshape(-1, 2, 16), 1, 0).reshape(2, -1)
    streams = np.array([first, second, drawn(count, 6, 1)[1], drawn(count, 5, 2)[1]])
    for values in (streams, streams**2):
        assert np.abs(np.corrcoef(values) - np.eye(4)).max() < 4 / np.sqrt(count)


@pytest.mark.parametrize("mean", [0.3, 40.0, 900.0])
def test_poisson_numbers_follow_their_law(mean):
    draw = numba.njit(lambda key, mean: poisson(key, mean))
    numbers = np.array([draw(key, mean) for key in founding_keys(1, 0, 20_000)])
    levels = np.unique(scipy.stats.poisson.ppf([0.02, 0.2, 0.5, 0.8, 0.98], mean))
    chances = scipy.stats.poisson.cdf(levels, mean)
    assert np.all(
        np.abs((numbers[:, None] <= levels).mean(axis=0) - chances)
        < 4 * np.sqrt(chances * (1 - chances) / 20_000)
    )
