"""Separations in a box that may be periodic along some axes. The box is centred on the origin."""

from typing import Any, NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.simd.lanes import load
from rbqmc_cli.jit.simd.vectors import Vector, multiply_add, nearest_integer

# The x, y and z of 16 points, or of one.
Triple = tuple[Any, Any, Any]


class Box(NamedTuple):
    """The periodic edges in A and their inverses, both 0 along an open axis."""

    edges: tuple[float, float, float]
    inverse_edges: tuple[float, float, float]
    periodic: bool


def make_box(edges: Array) -> Box:
    """The box of `edges` [3]."""
    x, y, z = (float(edge) for edge in edges)
    return Box((x, y, z), (x and 1 / x, y and 1 / y, z and 1 / z), bool(x or y or z))


OPEN_BOX = make_box(np.zeros(3))


@inline
def wrap(box: Box, axis: int, coordinate: float) -> float:
    """The image of a coordinate, or of a difference of two, that lies in the box."""
    return coordinate - box.edges[axis] * np.rint(coordinate * box.inverse_edges[axis])


@inline
def wrap_lanes(box: Box, axis: int, coordinates: Vector) -> Vector:
    """`wrap` for a vector."""
    return multiply_add(nearest_integer(coordinates * box.inverse_edges[axis]), -box.edges[axis], coordinates)


@inline
def separation(box: Box, first: Triple, second: Triple) -> Triple:
    """The minimum image of first - second, of which at least one holds vectors."""
    x, y, z = first[0] - second[0], first[1] - second[1], first[2] - second[2]
    if box.periodic:
        return wrap_lanes(box, 0, x), wrap_lanes(box, 1, y), wrap_lanes(box, 2, z)
    return x, y, z


@inline
def dot(first: Triple, second: Triple) -> Vector:
    """The scalar product, lane by lane."""
    return multiply_add(first[0], second[0], multiply_add(first[1], second[1], first[2] * second[2]))


@inline
def add_scaled(start: Triple, factor: Vector, direction: Triple) -> Triple:
    """start + factor direction, lane by lane."""
    return (
        multiply_add(factor, direction[0], start[0]),
        multiply_add(factor, direction[1], start[1]),
        multiply_add(factor, direction[2], start[2]),
    )


@inline
def load_points(coordinates: Array, start: int) -> Triple:
    """16 consecutive points of `coordinates` [3, points]."""
    return load(coordinates, 0, start), load(coordinates, 1, start), load(coordinates, 2, start)


@inline
def point(coordinates: Array, index: int) -> Triple:
    """One point of `coordinates` [3, points]."""
    return coordinates[0, index], coordinates[1, index], coordinates[2, index]


@inline
def leading_bits(count: int) -> int:
    """The bits of the first `count` lanes, or of all 16."""
    return (1 << min(count, 16)) - 1
