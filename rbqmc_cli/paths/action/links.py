"""The action of 15 links at once, for the separation of two atoms or for one coordinate of an atom."""

from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.simd.conversions import converted
from rbqmc_cli.jit.simd.lanes import gather_rows, load, next_lanes
from rbqmc_cli.jit.simd.polynomials import locate
from rbqmc_cli.jit.simd.vectors import Vector, multiply_add, square_root
from rbqmc_cli.kernels.geometry import Box, Triple, dot, separation
from rbqmc_cli.kernels.one_body.terms import Terms, projected, read_term
from rbqmc_cli.kernels.pairs.lookup import table_argument
from rbqmc_cli.kernels.pairs.straight import ACTION_BITS, INTERVALS
from rbqmc_cli.kernels.pairs.tail import TailTable, tail_terms
from rbqmc_cli.paths.action.line import LineTable
from rbqmc_cli.paths.window import BEAD, HALF_LINK, IS_END


class ActionTable(NamedTuple):
    """`rows` [2 INTERVALS, 4] on 128ths of an octave of `scale` r^2: u0, its slope there, A and B.

    The second half serves a path's ends. Their beads count half, so it adds twice the Jastrow exponent.
    `line` completes the action in one dimension, and `tail` in a film or a cylinder. Else they are empty.
    """

    rows: Array
    scale: float
    offset: float
    line: LineTable
    tail: TailTable


@inline
def link_actions(table: ActionTable, box: Box, first: Triple, second: Triple, weights: Array) -> Vector:
    """Lanes that add up to the sum over links of the mean of u0 + A s^2 + B z^2 at their two beads.

    `weights` is [3, 16]. Paths are not wrapped into the box, so s needs no image. This leaves out
    `table.line`, whose terms `line_remainders` gives.
    """
    offsets = separation(box, first, second)
    square = dot(offsets, offsets)
    interval, x = locate(table_argument(square, table.scale, table.offset), ACTION_BITS)
    ends = converted(load(weights, IS_END, 0), np.int32(0))
    value, slope, across, along = gather_rows(table.rows, interval + ends * INTERVALS)
    plain = first[0] - second[0], first[1] - second[1], first[2] - second[2]
    value = multiply_add(slope, x, value)
    if len(table.tail.rows):
        value += tail_terms(table.tail, plain)
    return _sum_links(plain, square_root(square), value, across, along, weights)


@inline
def term_actions(terms: Terms, term: int, beads: Triple, weights: Array) -> Vector:
    """The same for one atom, from a term whose functions are u0, A and B."""
    coordinate, _, (value, across, along, _) = read_term(terms, term, beads)
    return _sum_links(projected(terms, term, beads), coordinate, value, across, along, weights)


@inline
def _sum_links(
    plain: Triple, distance: Vector, value: Vector, across: Vector, along: Vector, weights: Array
) -> Vector:
    step = next_lanes(plain[0]) - plain[0], next_lanes(plain[1]) - plain[1], next_lanes(plain[2]) - plain[2]
    z = next_lanes(distance) - distance
    links = multiply_add(across + next_lanes(across), dot(step, step), (along + next_lanes(along)) * z * z)
    return multiply_add(value, load(weights, BEAD, 0), links * load(weights, HALF_LINK, 0))
