"""What a pair's links on a line have beyond u0 + A s^2 + B z^2, from a table in both beads' separations."""

from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.simd.conversions import converted
from rbqmc_cli.jit.simd.lanes import gather_rows, load, next_lanes
from rbqmc_cli.jit.simd.vectors import Vector, minimum, where
from rbqmc_cli.kernels.geometry import Box, wrap_lanes
from rbqmc_cli.kernels.pairs.straight import read_straight
from rbqmc_cli.paths.window import HALF_LINK


class LineTable(NamedTuple):
    """A distance r has the place t among the nodes, which bound so many `intervals`.

    `places` [INTERVALS, 4] are read at `scale` r^2 + `offset`, and their third column is dt/d(r^2).
    `patches` [2 intervals^2, 4] has, for each two intervals, the coefficients of 1, t, t' and t t' within
    them. Its second half is for the links that cross the origin.
    """

    places: Array
    scale: float
    offset: float
    patches: Array
    intervals: int


class Remainders(NamedTuple):
    """Of 15 links: the `action`, and its derivatives in 1/A by the separations at their two beads."""

    action: Vector
    by_first: Vector
    by_second: Vector


class _Place(NamedTuple):
    interval: Vector
    fraction: Vector  # of the way through it
    rate: Vector  # the fraction's derivative by the signed separation


@inline
def is_line(table: LineTable) -> bool:
    return table.intervals > 0


@inline
def _place(table: LineTable, x: Vector) -> _Place:
    t, slope = read_straight(table.places, table.scale, table.offset, x * x)
    interval = minimum(converted(t, np.int32(0)), table.intervals - 1)
    return _Place(interval, t - converted(interval, t), 2.0 * x * slope)


@inline
def line_remainders(table: LineTable, box: Box, separations: Vector, weights: Array) -> Remainders:
    """`separations` are those of 16 beads along x, with no image taken. `weights` are the window's."""
    half_step = 0.5 * (next_lanes(separations) - separations)
    # Both beads take the image of the link's middle, or a link over the box's edge would seem to cross 0.
    middle = wrap_lanes(box, 0, separations + half_step)
    first_x = middle - half_step
    second_x = middle + half_step
    first = _place(table, first_x)
    second = _place(table, second_x)

    patch = first.interval * table.intervals + second.interval
    patch = where(first_x * second_x < 0.0, patch + table.intervals * table.intervals, patch)
    constant, along_first, along_second, mixed = gather_rows(table.patches, patch)
    by_first = along_first + mixed * second.fraction
    by_second = along_second + mixed * first.fraction
    action = constant + by_first * first.fraction + along_second * second.fraction

    time = 2.0 * load(weights, HALF_LINK, 0)
    return Remainders(time * action, time * by_first * first.rate, time * by_second * second.rate)
