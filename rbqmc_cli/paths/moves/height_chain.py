"""Trial heights above a substrate, drawn from a Gaussian guide: an oscillator's path, or free motion."""

import math
from typing import NamedTuple

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.paths.action.guide import Guide
from rbqmc_cli.paths.action.substrate import Span
from rbqmc_cli.paths.moves.gaps import Gaps, choose_level
from rbqmc_cli.paths.window import Pass, link_time


class Chain(NamedTuple):
    """Scratch space [beads]: trial heights in A, and their variances for a given first one."""

    heights: Array
    variances: Array


@inline
def mean_height(guide: Guide, start: float, links: int) -> float:
    """Of the guide's chains, so many links after the height `start`."""
    return guide.centre + guide.decay**links * (start - guide.centre)


@inline
def draw_chain(chain: Chain, guide: Guide, start: float, plan: Pass, span: Span, normals: Array) -> None:
    """Fills the span from the height `start`, with a normal for each link. The joint stays closed."""
    heights = chain.heights
    variances = chain.variances
    width = math.sqrt(guide.variance)
    heights[span.first] = start
    variances[span.first] = 0.0
    for link in range(span.first, span.last):
        time = link_time(plan, link)
        memory = guide.decay if time else 1.0
        kick = time * width * normals[link - span.first]
        heights[link + 1] = guide.centre + memory * (heights[link] - guide.centre) + kick
        variances[link + 1] = memory * memory * variances[link] + time * guide.variance


@inline
def open_chain(
    chain: Chain,
    guide: Guide,
    old: Array,
    plan: Pass,
    span: Span,
    is_tied: bool,
    gaps: Gaps,
    normal: float,
    chance: float,
) -> None:
    """Adds a gap at the joint, which is within the span. It fades like any other kick.

    If the chain `is_tied`, the gap's level is drawn for a chain that must end where the `old` heights do.
    """
    mean = mean_height(guide, old[span.first], span.last - span.first - 1)
    fading = guide.decay ** (span.last - plan.joint - 1)
    distance = 0.0, 0.0, (old[span.last] - mean) / fading
    level = choose_level(gaps, is_tied, distance, chain.variances[span.last] / fading**2, chance)
    variance = gaps.variances[level, 2]
    jump = math.sqrt(variance) * normal
    for bead in range(plan.joint + 1, span.last + 1):
        chain.heights[bead] += jump
        chain.variances[bead] += variance
        jump *= guide.decay
        variance *= guide.decay * guide.decay


@inline
def tie_chain(chain: Chain, guide: Guide, end: float, plan: Pass, span: Span) -> None:
    """Makes the chain a bridge to the height `end`: each bead moves by its covariance with the last."""
    pull = (end - chain.heights[span.last]) / chain.variances[span.last]
    for bead in range(span.last, span.first, -1):
        chain.heights[bead] += pull * chain.variances[bead]
        pull *= guide.decay if link_time(plan, bead - 1) else 1.0


@inline
def take_chain(chain: Chain, span: Span, heights: Array) -> None:
    for bead in range(span.first + 1, span.last + 1):
        heights[bead] = chain.heights[bead]
