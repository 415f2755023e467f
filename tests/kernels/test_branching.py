import math
from collections import Counter

import numpy as np
from harness import twin_uniforms
from hypothesis import given, settings
from hypothesis import strategies as st

from rbqmc_cli.kernels.branching import plan_copies, weigh
from rbqmc_cli.kernels.exact_sums import LIMBS, from_limbs, sum_columns
from rbqmc_cli.kernels.purposes import BRANCHING

seeded = settings(derandomize=True, deadline=None, database=None)


def test_weights_and_copies_equal_their_twin():
    keys = np.arange(200, dtype=np.uint64)
    old, new = np.random.default_rng(1).normal(-100, 30, (2, 200))
    weights, copies = np.empty(200), np.empty(200, np.int64)
    weigh(keys, old, new, 9, (0.02, -95.0, -140.0), weights, copies)
    expected = np.exp(0.02 * (-95 - (np.maximum(old, -140) + np.maximum(new, -140)) / 2))
    np.testing.assert_allclose(weights, expected, rtol=1e-14)
    uniforms = [twin_uniforms(1, key, 9, BRANCHING)[0] for key in range(200)]
    np.testing.assert_array_equal(copies, np.floor(expected + uniforms))


@seeded
@given(st.lists(st.integers(0, 4), max_size=30))
def test_each_walker_gets_its_copies_and_each_copy_a_key_of_its_own(numbers):
    copies, keys = np.array(numbers, np.int64), np.arange(100, 100 + len(numbers), dtype=np.uint64)
    sources, targets, new_keys = plan_copies(keys, copies, 3)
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
