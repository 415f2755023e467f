"""Picks another well of the external potential for an atom to cross to."""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.kernels.one_body.grids import Point
from rbqmc_cli.kernels.random_streams import fraction

_NEIGHBOURING_SHARE = 0.75  # of the crossings; the others go to any well of the row
_ROW, _SIDE, _IS_FAR, _DISTANCE = range(4)  # the key's random numbers


class Wells(NamedTuple):
    """The fields of `model.wells.WellRow`, each with a first axis for the rows, which have `counts` wells."""

    directions: Array
    dimensions: Array
    periods: Array
    counts: Array
    edges: Array
    centres: Array
    frequencies: Array


class Well(NamedTuple):
    """It reaches from `low` to `high`, in A. Its `frequency` is in K."""

    low: float
    high: float
    centre: float
    frequency: float


class Crossing(NamedTuple):
    """From one well to another along the unit vector `direction`, which with `dimensions` is a radius's."""

    direction: Point
    dimensions: int
    source: Well
    target: Well


@inline
def along(direction: Point, position: Point) -> float:
    return direction[0] * position[0] + direction[1] * position[1] + direction[2] * position[2]


@inline
def _direction(wells: Wells, row: int, position: Point) -> Point:
    x, y, z = wells.directions[row, 0], wells.directions[row, 1], wells.directions[row, 2]
    if not wells.dimensions[row]:
        return x, y, z
    outward = x * position[0], y * position[1], z * position[2]
    radius = math.sqrt(along(outward, outward))
    return outward[0] / radius, outward[1] / radius, outward[2] / radius


@inline
def _number_at(wells: Wells, row: int, place: float) -> int:
    """The wells of a periodic row are numbered on through all periods."""
    period = wells.periods[row]
    periods = math.floor((place - wells.edges[row, 0]) / period) if period else 0
    inner_edges = wells.edges[row, 1 : wells.counts[row]]
    first = 0
    last = len(inner_edges)
    while first < last:
        middle = (first + last) // 2
        if inner_edges[middle] < place - periods * period:
            first = middle + 1
        else:
            last = middle
    return periods * wells.counts[row] + first


@inline
def _well(wells: Wells, row: int, number: int) -> Well:
    """Beyond the ends of the row, a well with no room in it."""
    periods, index = divmod(number, wells.counts[row])
    if periods and not wells.periods[row]:
        return Well(0.0, 0.0, 0.0, 1.0)
    shift = periods * wells.periods[row]
    low = wells.edges[row, index] + shift
    high = wells.edges[row, index + 1] + shift
    return Well(low, high, wells.centres[row, index] + shift, wells.frequencies[row, index])


@kernel
def choose_crossing(wells: Wells, position: Point, key: np.uint64) -> Crossing:
    """From the well that holds the position. From anywhere in the target, the way back is as likely."""
    row = int(fraction(key, _ROW) * len(wells.counts))
    direction = _direction(wells, row, position)
    source = _number_at(wells, row, along(direction, position))
    distance = 1
    if fraction(key, _IS_FAR) > _NEIGHBOURING_SHARE:
        distance += int(fraction(key, _DISTANCE) * (wells.counts[row] - 1))
    target = source + distance if fraction(key, _SIDE) < 0.5 else source - distance
    return Crossing(direction, wells.dimensions[row], _well(wells, row, source), _well(wells, row, target))


@inline
def has_target(crossing: Crossing) -> bool:
    return crossing.target.low < crossing.target.high


@inline
def width_ratio(crossing: Crossing) -> float:
    """The target's ground state is so many times as wide as the source's."""
    return math.sqrt(crossing.source.frequency / crossing.target.frequency)


@inline
def landing_gain(crossing: Crossing, before: float, after: float) -> float:
    """For the point that chose the crossing, and that goes from one coordinate to the other.

    It is -inf if the point misses the target, since it could not come back. Along a radius it is the
    logarithm of the ratio of the two spheres' areas.
    """
    if not crossing.target.low < after < crossing.target.high:
        return -np.inf
    if crossing.dimensions:
        return (crossing.dimensions - 1) * math.log(after / before)
    return 0.0
