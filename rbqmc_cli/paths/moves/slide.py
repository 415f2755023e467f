"""The slide: half of an open path of pigs moves without being regrown, by a step, a shear or a reflection.

It thus reaches another well, the far side of a ring, or the far end of a narrow trap, where regrowing it
would hardly ever succeed. The slide takes a share of the end move's attempts, and is counted with them.
"""

import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.kernels.geometry import Triple
from rbqmc_cli.kernels.random_streams import child_key, fill_normals, fraction
from rbqmc_cli.paths.moves.gaps import Gaps, open_density, spans
from rbqmc_cli.paths.moves.move import Attempt
from rbqmc_cli.paths.moves.placement import PlannedPass, Sweep
from rbqmc_cli.paths.moves.shear import shear_length, shear_row
from rbqmc_cli.paths.streams import FIRST_OWN_STREAM, GAP_ACROSS

_REFLECTED_SHARE = 0.5  # of the slides along an open axis
_TURNED_SHARE = 0.5  # of the reflections of x or y: those in any plane that holds the z axis
_SHEARED_SHARE = 0.5  # of the steps; the others move the whole half alike
_AXIS = GAP_ACROSS  # the attempt's number that a slide spends on its axis, since it draws no gap
_REFLECTION, _LEVEL, _TURNING, _ANGLE, _SHEARING, _LENGTH = range(6)  # the numbers of its own stream


def half_from_the_gap(move: str, sweep: Sweep, direction: int, repeats: int) -> PlannedPass:
    """A pass whose first link is the joint, over the later half of an open path or else the earlier one."""
    half = sweep.scales.half
    first = half if direction > 0 else half + 1
    return PlannedPass(move, first, half + 1, direction=direction, repeats=repeats)


@inline
def _gap(segment: Array) -> Triple:
    """Between a segment's first two beads."""
    x = np.float64(segment[0, 1]) - segment[0, 0]
    y = np.float64(segment[1, 1]) - segment[1, 0]
    z = np.float64(segment[2, 1]) - segment[2, 0]
    return x, y, z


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
    end_links: float,
    normal: float,
    key: np.uint64,
) -> float:
    density_before = open_density(gaps, _gap(segment), link_variance)
    if density_before == 0:
        return -np.inf
    gain = 0.0
    if not is_periodic and fraction(key, _REFLECTION) < _REFLECTED_SHARE:
        _reflect(gaps, segment, links, axis, key)
    else:
        level = 1 + int(fraction(key, _LEVEL) * (len(gaps.weights) - 1))
        step = math.sqrt(gaps.variances[level, axis]) * normal
        length = np.inf
        if fraction(key, _SHEARING) < _SHEARED_SHARE:
            length = shear_length(step, link_variance, end_links, fraction(key, _LENGTH))
        gain = shear_row(segment[axis], links, step, length, link_variance)
    return gain + math.log(open_density(gaps, _gap(segment), link_variance) / density_before)


@inline
def slide_half(attempt: Attempt) -> float:
    """Moves all beads of a segment whose first link is the gap, but the first, along a random axis.

    Returns the gain of the gap's weight and of free motion, or -inf if the gap is closed.
    """
    free = attempt.tools.free
    axis = int(fraction(attempt.key, _AXIS) * free.axes)
    gaps = attempt.gaps.along if spans(attempt.gaps.along, axis) else attempt.gaps.across
    is_periodic = free.box.edges[axis] > 0
    fill_normals(attempt.tools.normals, 1, attempt.key, 0)
    normal = attempt.tools.normals.values[0]
    key = child_key(attempt.key, 0, FIRST_OWN_STREAM)
    links = attempt.plan.links
    segment = attempt.segment
    return _slide_along(gaps, segment, links, axis, is_periodic, free.variance, attempt.size, normal, key)
