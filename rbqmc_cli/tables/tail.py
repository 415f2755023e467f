"""Tabulates the transverse term in the tail of a film or a cylinder."""

import functools

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.memory import aligned
from rbqmc_cli.kernels.pairs.tail import TailTable
from rbqmc_cli.model.tails import Tail
from rbqmc_cli.tables.straight import Intervals


def tabulate_tail(tail: Tail | None, time: float = 1.0, dtype: DTypeLike = np.float64) -> TailTable:
    """The term in K; or times a link's `time` in 1/K, its action. With no tail, the table has no rows."""
    if tail is None:
        return TailTable(np.zeros((0, 4), dtype), 0.0, 0.0, False)
    intervals, lines = _fit(tail)
    rows = np.pad(time * lines, ((0, 0), (0, 2)))
    return TailTable(aligned(rows, dtype), intervals.scale, tail.onset**2, is_film=tail.axes == 2)


def steepest_tail(tail: Tail | None) -> float:
    """In K/A: the largest slope of the tabulated term."""
    if tail is None:
        return 0.0
    intervals, lines = _fit(tail)
    return float(intervals.steepest(lines)[0])


@functools.lru_cache(maxsize=1)
def _fit(tail: Tail) -> tuple[Intervals, Array]:
    intervals = Intervals(tail.cutoff, tail.cutoff)
    return intervals, intervals.lines(tail.transverse_term)
