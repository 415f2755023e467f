"""New heights above a substrate, by Metropolis steps on the action of one atom above a flat one.

Free motion would hardly ever stay in the well, so most steps propose an oscillator's path. The steps keep
detailed balance among themselves, and are cheap. Their result is part of a move that the pairs then judge.
"""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.kernels.one_body.profiles import Profile, is_present, read_profile
from rbqmc_cli.kernels.random_streams import child_key, fraction
from rbqmc_cli.paths.moves.gaps import Gaps, choose_level
from rbqmc_cli.paths.window import END, Pass, link_time


class Well(NamedTuple):
    """`action` has u0 and B against the height, and their changes with the squared slope of the sheet.

    The oscillator at `centre` has the memory `decay` over a link, and adds `spread` in A^2. It serves within
    `reach` of the centre, and free motion, which adds `variance`, serves beyond. `surface` has ln chi.
    """

    action: Profile
    surface: Profile
    centre: float
    decay: float
    spread: float
    reach: float
    variance: float
    trial: Array  # scratch [2, beads]: the heights, and their variances


@inline
def log_gaussian(square: float, variance: float, axes: int) -> float:
    """The logarithm of the density of a step of this squared length, with a `variance` along each axis."""
    return -0.5 * (square / variance + axes * math.log(2 * math.pi * variance))


@inline
def excess_action(
    well: Well, heights: Array, plan: Pass, span: tuple[int, int], decay: float, spread: float
) -> float:
    """The action of the links within the span, less that of their proposal."""
    excess, before = 0.0, read_profile(well.action, heights[span[0]])
    for link in range(span[0], span[1]):
        after = read_profile(well.action, heights[link + 1])
        rise = heights[link + 1] - heights[link]
        kick = heights[link + 1] - well.centre - decay * (heights[link] - well.centre)
        action = before[0] + after[0] + rise * rise * (before[1] + after[1] + 1 / well.variance)
        excess += 0.5 * link_time(plan, link) * (action - kick * kick * (1 / spread))
        before = after
    if plan.move == END and span[1] == plan.links and is_present(well.surface):
        excess -= read_profile(well.surface, heights[span[1]])[0]
    return excess


@inline
def _draw(
    well: Well, start: float, plan: Pass, span: tuple[int, int], decay: float, spread: float, normals: Array
) -> None:
    """Fills the well's trial heights within the span, and their variances."""
    trial, variances, first = well.trial[0], well.trial[1], span[0]
    trial[first], variances[first], width = start, 0.0, math.sqrt(spread)
    for link in range(first, span[1]):
        time = link_time(plan, link)
        memory = decay if time else 1.0
        trial[link + 1] = (
            well.centre + memory * (trial[link] - well.centre) + time * width * normals[link - first]
        )
        variances[link + 1] = memory * memory * variances[link] + time * spread


@inline
def _tie(well: Well, end: float, plan: Pass, span: tuple[int, int], decay: float) -> None:
    """Makes the trial heights a bridge to the `end`."""
    trial, variances, (first, last) = well.trial[0], well.trial[1], span
    pull = (end - trial[last]) / variances[last]
    for bead in range(last, first, -1):
        trial[bead] += pull * variances[bead]
        pull *= decay if link_time(plan, bead - 1) else 1.0


@inline
def _open_joint(
    well: Well,
    heights: Array,
    plan: Pass,
    span: tuple[int, int],
    decay: float,
    gaps: Gaps,
    normal: float,
    chance: float,
) -> None:
    """Adds a gap to the trial heights beyond a joint within the span. It fades like any other kick."""
    trial, variances = well.trial[0], well.trial[1]
    first, last = span
    is_tied = not (plan.move == END and last == plan.links)
    mean = well.centre + decay ** (last - first - 1) * (heights[first] - well.centre)
    fading = decay ** (last - plan.joint - 1)
    distance = 0.0, 0.0, (heights[last] - mean) / fading
    variance = gaps.variances[choose_level(gaps, is_tied, distance, variances[last] / fading**2, chance), 2]
    jump = math.sqrt(variance) * normal
    for bead in range(plan.joint + 1, last + 1):
        trial[bead] += jump
        variances[bead] += variance
        jump *= decay
        variance *= decay * decay


@inline
def _step(
    well: Well,
    heights: Array,
    plan: Pass,
    length: int,
    reach: float,
    normals: Array,
    gaps: Gaps,
    is_open: bool,
    key: np.uint64,
) -> bool:
    """Tries a random stretch of `length` links: the oscillator's, if it starts within `reach`."""
    # Stretches may overhang the window, so that the beads near its ends move as often as the others.
    overhang = length // 2 if length < plan.links else 0
    start = int(fraction(key, 0) * (plan.links - length + 2 * overhang + 1)) - overhang
    first = min(max(start, 0), plan.links - length)
    last, is_held = first + length, abs(heights[first] - well.centre) < reach
    decay, spread = (well.decay, well.spread) if is_held else (1.0, well.variance)
    _draw(well, heights[first], plan, (first, last), decay, spread, normals)
    if is_open and first <= plan.joint < last:
        unused = normals[plan.joint - first]  # since the joint takes no time
        _open_joint(well, heights, plan, (first, last), decay, gaps, unused, fraction(key, 2))
    if not (plan.move == END and last == plan.links):
        _tie(well, heights[last], plan, (first, last), decay)
    gain = excess_action(well, heights, plan, (first, last), decay, spread)
    gain -= excess_action(well, well.trial[0], plan, (first, last), decay, spread)
    if not math.log(fraction(key, 1)) < gain:
        return False
    for bead in range(first + 1, last + 1):
        heights[bead] = well.trial[0, bead]
    return True


@kernel
def regrow_heights(
    well: Well,
    heights: Array,
    plan: Pass,
    length: int,
    normals: Array,
    gaps: Gaps,
    is_open: bool,
    key: np.uint64,
) -> tuple[int, int]:
    """Changes `heights` [beads] with twice as many `normals`. Counts the accepted and attempted long steps.

    The oscillator's steps have `length` links. They would never leave the well's tail, which is far softer
    than an oscillator's, so shorter steps of free motion go with them. Either kind may come first.
    If the atom `is_open`, its height may jump at the joint by one of the `gaps`.
    """
    long = min(length, plan.links)
    short = min(2 + int(0.7 * long * fraction(key, 1)), plan.links)
    longs, shorts, accepted, used = plan.links // long, max(plan.links // (2 * short), 1), 0, 0
    is_long_first = fraction(key, 0) < 0.5
    for attempt in range(longs + shorts):
        is_long = attempt < longs if is_long_first else attempt >= shorts
        links, reach = (long, well.reach) if is_long else (short, 0.0)
        own_key = child_key(key, attempt, 1)
        is_accepted = _step(well, heights, plan, links, reach, normals[used:], gaps, is_open, own_key)
        accepted += is_accepted and is_long
        used += links
    return accepted, longs


@kernel
def steer_heights(
    well: Well,
    heights: Array,
    plan: Pass,
    lengths: tuple[int, int],
    normals: Array,
    end: float,
    was_tied: bool,
) -> float:
    """Regrows the last heights, to `end` unless that is NaN. Gives the logarithm of the move's factor.

    The `lengths` in links are for free motion, and for the oscillator, which soon forgets its start.
    """
    last = plan.links
    is_held = abs(heights[last - lengths[0]] - well.centre) < well.reach
    first = last - (min(lengths) if is_held else lengths[0])
    decay, spread = (well.decay, well.spread) if is_held else (1.0, well.variance)
    _draw(well, heights[first], plan, (first, last), decay, spread, normals)
    mean, variance = (
        well.centre + decay ** (last - first) * (heights[first] - well.centre),
        well.trial[1, last],
    )
    gain = excess_action(well, heights, plan, (first, last), decay, spread)
    if was_tied:
        gain -= log_gaussian((heights[last] - mean) ** 2, variance, 1)
    if not math.isnan(end):
        _tie(well, end, plan, (first, last), decay)
        gain += log_gaussian((end - mean) ** 2, variance, 1)
    for bead in range(first + 1, last + 1):
        heights[bead] = well.trial[0, bead]
    return gain - excess_action(well, heights, plan, (first, last), decay, spread)
