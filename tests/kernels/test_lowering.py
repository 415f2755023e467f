"""Kernels have loops, indices and extremes of their own making, which must mean what they do in Python."""

import math

import numpy as np
import pytest

from rbqmc_cli.jit.compiling import entry_point


@entry_point
def trace_of_loops(start, stop, step):
    trace = 0
    for outer in range(start, stop, step):
        if outer == 4:
            continue
        for inner in range(np.uint64(2), np.uint64(abs(outer))):
            trace = (3 * trace + np.int64(inner)) % 1_000_003
            if inner == 7:
                break
        trace += outer
    return trace


@pytest.mark.parametrize("bounds", [(0, 12, 1), (0, 10, 5), (11, -12, -3), (5, 5, 1), (5, 0, 2), (0, 5, -1)])
def test_loops_over_ranges(bounds):
    assert trace_of_loops(*bounds) == trace_of_loops.py_func(*bounds)


@entry_point
def mix_elements(table, flags, row):
    table[row, -1] = table[-2, np.uint32(1)] + table[row][0] / 4
    table[0, 0] += flags[row]
    flags[-1] = table[row, 1] > 0


@pytest.mark.parametrize("view", [lambda a: a, lambda a: a.T, lambda a: a[::2, ::-1]])
@pytest.mark.parametrize("row", [1, -3])
def test_elements_of_arrays_of_any_layout(view, row):
    results = []
    for function in (mix_elements, mix_elements.py_func):
        table = np.arange(30, dtype=np.float32).reshape(6, 5)
        flags = np.array([True, True, False])
        function(view(table), flags, row)
        results.append((table.tolist(), flags.tolist()))
    assert results[0] == results[1]


@entry_point
def extremes(first, second):
    return min(first, second), max(first, second, 2)


@pytest.mark.parametrize("pair", [(1.5, -3.0), (math.nan, 1.0), (1.0, math.nan), (7, 2.5)])
def test_extremes_keep_pythons_rule_for_nan(pair):
    np.testing.assert_array_equal(extremes(*pair), extremes.py_func(*pair))


@entry_point
def pick_by_constant_slices(path):
    return path[:, :, 0][1, 2], path[1:][0, 0, 1], path[0, ::2, 1:][1, 0]


def test_constant_slices():
    path = np.arange(24.0).reshape(2, 3, 4)
    assert pick_by_constant_slices(path) == pick_by_constant_slices.py_func(path)
