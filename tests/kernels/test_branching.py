import math
from collections import Counter

import numpy as np
from harness import twin_uniforms
from hypothesis import given, settings
from hypothesis import strategies as st

from rbqmc_cli.kernels.exact_sums import LIMBS, from_limbs, sum_columns
from rbqmc_cli.kernels.purposes import BRANCHING
from rbqmc_cli.sampling.branching import Control, StepSums, count_copies, plan_copies, weigh

seeded = settings(derandomize=True, deadline=None, database=None)


def test_weights_their_sums_and_the_copies_equal_their_twin():
    random = np.random.default_rng(1)
    energies, first = random.normal(-100, 30, (200, 4)), random.uniform(0.5, 2, 200)
    trace = np.stack([energies[:, 1:], *random.random((2, 200, 3))], axis=2)
    last, weights, limbs = energies[:, 0].copy(), first.copy(), np.zeros((3, 10, LIMBS), np.int64)
    weigh(last, weights, trace, tuple(Control(0.02, -95.0, -140.0, -90.0, 4.0, 70.0, 0.1)), limbs)

    held, excess = np.maximum(energies, -140), (energies[:, 1:] + 90) / 4
    expected = first[:, None] * np.exp(0.02 * np.cumsum(-95 - (held[:, 1:] + held[:, :-1]) / 2, axis=1))
    terms = StepSums(
        *(expected * excess**power for power in range(3)),
        ((held[:, 1:] + 90) / 4) ** 2,
        (np.diff(held) / 4) ** 2,
        trace[..., 1],
        trace[..., 2],
        energies[:, 1:] < -140,
        np.abs(excess) > 17.5,
        (np.log(expected) - 0.1) ** 2,
    )
    np.testing.assert_allclose(from_limbs(limbs.reshape(-1, LIMBS)), np.sum(terms, axis=1).T.ravel(), 1e-12)
    np.testing.assert_allclose(weights, expected[:, -1], rtol=1e-13)
    np.testing.assert_array_equal(last, energies[:, -1])

    copies = np.empty(200, np.int64)
    total = count_copies(np.arange(200, dtype=np.uint64), weights, 9, np.empty(64, np.int32), copies)
    uniforms = [twin_uniforms(1, key, 9, BRANCHING)[0] for key in range(200)]
    np.testing.assert_array_equal(copies, np.floor(expected[:, -1] + uniforms))
    assert total == copies.sum()


@seeded
@given(st.lists(st.integers(0, 4), max_size=30))
def test_each_walker_gets_its_copies_and_each_copy_a_key_of_its_own(numbers):
    copies, keys = np.array(numbers, np.int64), np.arange(100, 100 + len(numbers), dtype=np.uint64)
    moves, new_keys = np.empty((2, sum(numbers)), np.int64), np.empty(sum(numbers), np.uint64)
    count = plan_copies(keys, copies, 3, moves, new_keys)
    (sources, targets), new_keys = moves[:, :count], new_keys[:count]
    assert not set(sources.tolist()) & set(targets.tolist())
    parents, final_keys = np.arange(200), np.resize(keys, 200)
    parents[targets], final_keys[targets] = parents[sources], new_keys
    total = sum(numbers)
    assert Counter(parents[:total].tolist()) == Counter(dict(enumerate(numbers)))
    assert len(set(final_keys[:total].tolist())) == total
    assert set(keys[copies > 0].tolist()) == set(final_keys[:total].tolist()) & set(keys.tolist())


@seeded
@given(st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=40), st.randoms(use_true_random=False))
def test_sums_are_exact_in_any_order_and_in_any_parts(values, random):
    def limbs_of(part):
        limbs = np.zeros((1, LIMBS), np.int64)
        sum_columns(np.array(part, float).reshape(-1, 1), limbs)
        return limbs

    whole = limbs_of(values)
    random.shuffle(values)
    cut = random.randrange(len(values))
    np.testing.assert_array_equal(limbs_of(values[:cut]) + limbs_of(values[cut:]), whole)
    assert math.isclose(from_limbs(whole)[0], math.fsum(values), rel_tol=1e-15, abs_tol=40 * 2.0**-72)
