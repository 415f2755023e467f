"""The log of a program that was restarted, in which the count of steps goes back."""

import re

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.text.columns import UNIT_AFTER_NAME, Columns
from rbqmc_cli.text.findings import RepeatedStepsInLog, SeveralRunsInLog

_COUNTER_NAME = re.compile(
    r"(|step|steps|step nr|timestep|row|index|iter|iteration|block|sweep|time|t|i|n)" + UNIT_AFTER_NAME, re.I
)
# Restarts are rare, so at least this share of a counter's increments are regular.
_REGULAR_SHARE = 0.8
_ROUNDING = 1e-3


def has_counter_name(columns: Columns, index: int) -> bool:
    return bool(columns.names) and _COUNTER_NAME.fullmatch(columns.names[index]) is not None


def counts_steps(columns: Columns, index: int) -> bool:
    """Whether a column mostly rises: by equal increments, unless its name says that it counts."""
    increments = np.diff(columns.values[:, index])
    if len(increments) < 2:
        return False
    is_regular = increments > 0
    if not has_counter_name(columns, index):
        is_regular &= np.isclose(increments, np.median(increments), rtol=_ROUNDING, atol=0)
    return bool(is_regular.mean() >= _REGULAR_SHARE)


def without_repeated_steps(columns: Columns, series: int) -> Columns:
    """Each step once, with a warning if any stood twice. `series` is the column that will be averaged.

    A program that goes back to a checkpoint replaces the rows that it had written since. One that counts
    from the start again has made a new run, whose rows are added, unless they only repeat the old ones.
    """
    counter = _counter_that_goes_back(columns, series)
    if counter is None:
        return columns
    steps = columns.values[:, counter]
    restarts = 1 + np.flatnonzero(np.diff(steps) <= 0)
    kept = np.ones(len(steps), bool)
    replacing = []
    new_runs = []
    run_start = 0
    for row in restarts.tolist():
        run = slice(run_start, row)
        # A run's first step may be logged only once, so a count from its second step also starts again.
        starts_again = steps[row] < steps[row - 1] and steps[row] <= steps[run][:2].max()
        if starts_again and not _repeats(columns.values[run, series], columns.values[row:, series]):
            new_runs.append(row)
            run_start = row
        else:
            replacing.append(row)
            kept[run] &= steps[run] < steps[row]

    if new_runs:
        jump = _jump(columns, counter, new_runs[0])
        columns = columns.with_finding(SeveralRunsInLog(jump))
    if replacing:
        jump = _jump(columns, counter, replacing[0])
        columns = columns.with_finding(RepeatedStepsInLog(jump, int(np.sum(~kept)))).keep_rows(kept)
    return columns


def _counter_that_goes_back(columns: Columns, series: int) -> int | None:
    """The first column, or one with a counter's name."""
    for index in range(columns.count):
        may_count = index != series and (index == 0 or has_counter_name(columns, index))
        if may_count and np.any(np.diff(columns.values[:, index]) <= 0) and counts_steps(columns, index):
            return index
    return None


def _repeats(earlier: Array, later: Array) -> bool:
    """Whether both begin with the same values, as runs from one seed do."""
    rows = min(len(earlier), len(later))
    return np.array_equal(earlier[:rows], later[:rows])


def _jump(columns: Columns, counter: int, row: int) -> str:
    before, after = columns.values[row - 1 : row + 1, counter]
    place = f"{columns.path}, line {columns.lines[row]}"
    return f"{place}: the steps in column {columns.label(counter)} go back from {before:.12g} to {after:.12g}"
