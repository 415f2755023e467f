"""Tabulates the remainder of a pair's action on a line."""

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.jit.memory import aligned
from rbqmc_cli.paths.action.exact.line import LineAction
from rbqmc_cli.paths.action.line import LineTable
from rbqmc_cli.tables.straight import Intervals


def tabulate_line(action: LineAction | None, intervals: Intervals, dtype: DTypeLike) -> LineTable:
    """With no action, the table has no intervals."""
    if action is None:
        return LineTable(np.zeros((0, 4), dtype), 0.0, 0.0, np.zeros((0, 4), dtype), 0)
    nodes = action.nodes
    values = action.remainders
    lines = intervals.lines(lambda r: np.interp(r, nodes, np.arange(len(nodes))))
    places = np.column_stack([lines, intervals.by_square(lines), np.zeros(len(lines))])
    along_first = np.diff(values, axis=1)
    along_second = np.diff(values, axis=2)
    mixed = np.diff(along_first, axis=2)
    patches = np.stack([values[:, :-1, :-1], along_first[:, :, :-1], along_second[:, :-1], mixed], axis=-1)
    return LineTable(
        aligned(places, dtype),
        intervals.scale,
        intervals.offset,
        aligned(patches.reshape(-1, 4), dtype),
        len(nodes) - 1,
    )
