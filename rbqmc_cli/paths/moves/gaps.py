"""The gap in an open path: the step r' - r at the joint where its open atom is cut."""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.kernels.geometry import Triple
from rbqmc_cli.kernels.random_streams import fraction

CLOSED_GAP = 1e-3  # in free links; a joint that is closed is off by rounding alone
_MIRRORED_SHARE = 0.5  # of the moves in one piece along an open axis


class Gaps(NamedTuple):
    """A mixture of Gaussians: `variances` [levels, 3] in A^2 and `weights` [levels].

    The first level is a closed joint. Along an axis that the mixture does not span, all variances are 0.
    """

    variances: Array
    weights: Array


@inline
def _chance_of(gaps: Gaps, level: int, distance: Triple, free: float) -> float:
    exponent = 0.0
    for axis in range(3):
        if gaps.variances[-1, axis] > 0:
            variance = free + gaps.variances[level, axis]
            exponent += distance[axis] ** 2 / variance + math.log(variance)
    return gaps.weights[level] * math.exp(-0.5 * exponent)


@kernel
def choose_level(gaps: Gaps, is_tied: bool, distance: Triple, free: float, chance: float) -> int:
    """The level for a stretch of path that is regrown across the joint.

    If the stretch `is_tied` at both ends, the gap and links of summed variance `free` must together cover
    the `distance` between them. Otherwise the levels are drawn by their weights.
    """
    levels = len(gaps.weights)
    whole = 0.0
    for level in range(levels):
        whole += _chance_of(gaps, level, distance, free) if is_tied else gaps.weights[level]
    left = chance * whole
    for level in range(levels):
        left -= _chance_of(gaps, level, distance, free) if is_tied else gaps.weights[level]
        if left < 0:
            return level
    return levels - 1


@inline
def _open_density(gaps: Gaps, line: Array) -> float:
    """Of the gap between a line's first two beads, by all levels but the closed one, up to a factor."""
    x = np.float64(line[0, 1]) - line[0, 0]
    y = np.float64(line[1, 1]) - line[1, 0]
    z = np.float64(line[2, 1]) - line[2, 0]
    density = 0.0
    for level in range(1, len(gaps.weights)):
        density += _chance_of(gaps, level, (x, y, z), 0.0)
    return density


@inline
def _mirror(gaps: Gaps, line: Array, links: int, axis: int, key: np.uint64) -> None:
    """In a plane through the origin: that across the axis, or half of the time any that holds the z axis."""
    if axis == 2 or gaps.variances[-1, 1] == 0 or fraction(key, 2) < 0.5:
        for bead in range(1, links + 1):
            line[axis, bead] = -line[axis, bead]
        return
    angle = 2 * math.pi * fraction(key, 3)
    cosine, sine = math.cos(angle), math.sin(angle)
    for bead in range(1, links + 1):
        x, y = line[0, bead], line[1, bead]
        line[0, bead] = cosine * x + sine * y
        line[1, bead] = sine * x - cosine * y


@kernel
def move_half(
    gaps: Gaps,
    line: Array,
    links: int,
    axis: int,
    is_periodic: bool,
    variance: float,
    normal: float,
    key: np.uint64,
) -> float:
    """Slides or mirrors all beads of a line but the first, along an axis that the gaps span.

    Half a path thus reaches another well, or the far side of a ring, where regrowing it would hardly ever
    succeed. Gives the logarithm of the change in the gap's weight, or -inf for a closed joint. `variance` is
    that of a free link.
    """
    square = 0.0
    for other in range(3):
        if gaps.variances[-1, other] > 0:
            square += (line[other, 1] - line[other, 0]) ** 2
    if square < CLOSED_GAP**2 * variance:
        return -np.inf
    before = _open_density(gaps, line)
    if not is_periodic and fraction(key, 0) < _MIRRORED_SHARE:
        _mirror(gaps, line, links, axis, key)
    else:
        level = 1 + int(fraction(key, 1) * (len(gaps.weights) - 1))
        for bead in range(1, links + 1):
            line[axis, bead] += math.sqrt(gaps.variances[level, axis]) * normal
    return math.log(_open_density(gaps, line) / before)
