"""The slide: half of an open path of pigs moves in one piece, by a step or a reflection.

It thus reaches another well, or the far side of a ring, where regrowing it would hardly ever succeed. The
slide takes a share of the end move's attempts, and is counted with them.
"""

import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.kernels.random_streams import child_key, fill_normals, fraction
from rbqmc_cli.paths.moves.gaps import CLOSED_GAP, Gaps, level_density, spans
from rbqmc_cli.paths.moves.move import Attempt
from rbqmc_cli.paths.streams import FIRST_OWN_STREAM, GAP_ACROSS

_REFLECTED_SHARE = 0.5  # of the slides along an open axis
_TURNED_SHARE = 0.5  # of the reflections of x or y: those in any plane that holds the z axis
_AXIS = GAP_ACROSS  # the attempt's number that a slide spends on its axis, since it draws no gap
_REFLECTION, _LEVEL, _TURNING, _ANGLE = range(4)  # the numbers of its own stream


@inline
def _open_density(gaps: Gaps, segment: Array) -> float:
    """Of the gap between a segment's first two beads, by all levels but the closed one, up to a factor."""
    x = np.float64(segment[0, 1]) - segment[0, 0]
    y = np.float64(segment[1, 1]) - segment[1, 0]
    z = np.float64(segment[2, 1]) - segment[2, 0]
    density = 0.0
    for level in range(1, len(gaps.weights)):
        density += level_density(gaps, level, (x, y, z), 0.0)
    return density


@inline
def _reflect(gaps: Gaps, segment: Array, links: int, axis: int, key: np.uint64) -> None:
    """In a plane through the origin: that across the axis, or any that holds the z axis."""
    if axis == 2 or not spans(gaps, 1) or fraction(key, _TURNING) < 1 - _TURNED_SHARE:
        for bead in range(1, links + 1):
            segment[axis, bead] = -segment[axis, bead]
        return
    angle = 2 * math.pi * fraction(key, _ANGLE)
    cosine = math.cos(angle)
    sine = math.sin(angle)
    for bead in range(1, links + 1):
        x = segment[0, bead]
        y = segment[1, bead]
        segment[0, bead] = cosine * x + sine * y
        segment[1, bead] = sine * x - cosine * y


@kernel
def _slide_along(
    gaps: Gaps,
    segment: Array,
    links: int,
    axis: int,
    is_periodic: bool,
    link_variance: float,
    normal: float,
    key: np.uint64,
) -> float:
    squared_gap = 0.0
    for other in range(3):
        if spans(gaps, other):
            squared_gap += (segment[other, 1] - segment[other, 0]) ** 2
    if squared_gap < CLOSED_GAP**2 * link_variance:
        return -np.inf
    density_before = _open_density(gaps, segment)
    if not is_periodic and fraction(key, _REFLECTION) < _REFLECTED_SHARE:
        _reflect(gaps, segment, links, axis, key)
    else:
        level = 1 + int(fraction(key, _LEVEL) * (len(gaps.weights) - 1))
        step = math.sqrt(gaps.variances[level, axis]) * normal
        for bead in range(1, links + 1):
            segment[axis, bead] += step
    return math.log(_open_density(gaps, segment) / density_before)


@inline
def slide_half(attempt: Attempt) -> float:
    """Moves all beads of a segment whose first link is the gap, but the first, along a random axis.

    Returns the logarithm of the change in the gap's weight, or -inf if the gap is closed.
    """
    free = attempt.tools.free
    axis = int(fraction(attempt.key, _AXIS) * free.axes)
    gaps = attempt.gaps.along if spans(attempt.gaps.along, axis) else attempt.gaps.across
    is_periodic = free.box.edges[axis] > 0
    fill_normals(attempt.tools.normals, 1, attempt.key, 0)
    normal = attempt.tools.normals.values[0]
    key = child_key(attempt.key, 0, FIRST_OWN_STREAM)
    links = attempt.plan.links
    return _slide_along(gaps, attempt.segment, links, axis, is_periodic, free.variance, normal, key)
