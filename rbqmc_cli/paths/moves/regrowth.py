"""The new beads that most moves propose: free motion, or along an axis of a trap an oscillator's path."""

import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.kernels.random_streams import child_key, fill_normals, fraction
from rbqmc_cli.paths.action.guide import Guide, link_excess
from rbqmc_cli.paths.action.substrate import Span, has_substrate
from rbqmc_cli.paths.moves.gaps import choose_level
from rbqmc_cli.paths.moves.height import regrow_heights
from rbqmc_cli.paths.moves.height_chain import draw_chain, take_chain, tie_chain
from rbqmc_cli.paths.moves.move import Attempt, Tools
from rbqmc_cli.paths.streams import GAP_ACROSS, GAP_ALONG, HEIGHTS
from rbqmc_cli.paths.window import HEIGHT, Pass, link_time


@inline
def regrow_row(
    row: Array, links: int, is_tied: bool, normals: Array, variance: float, joint: int, gap_variance: float
) -> None:
    """Replaces one coordinate of the beads after the first by a random walk, with a normal for each link.

    Each link has the `variance`, but for the `joint`, which is `links` if there is none. If the walk
    `is_tied`, the last bead stays: each bead is pulled toward it by its share of the walk's variance.
    """
    last = row[links]
    link_width = math.sqrt(variance)
    gap_width = math.sqrt(gap_variance)
    value = np.float64(row[0])
    for link in range(links):
        value += (gap_width if link == joint else link_width) * normals[link]
        row[link + 1] = value
    if not is_tied:
        return
    joint_excess = gap_variance - variance if joint < links else 0.0
    pull = (last - value) / (variance * links + joint_excess)
    for bead in range(1, links):
        row[bead] += pull * (variance * bead + (joint_excess if joint < bead else 0.0))
    row[links] = last


@inline
def _action_beyond_guide(row: Array, plan: Pass, guide: Guide, free_variance: float) -> float:
    """That of free motion, less the guide's."""
    excess = 0.0
    for link in range(plan.links):
        excess += link_time(plan, link) * link_excess(guide, row[link], row[link + 1], free_variance)
    return excess


@kernel
def _guide_row(row: Array, plan: Pass, guide: Guide, tools: Tools, normals: Array) -> float:
    """Like `regrow_row`, by the guide's path and with a closed joint. Returns the gain of proposing that."""
    span = Span(0, plan.links)
    last = row[plan.links]
    gain = _action_beyond_guide(row, plan, guide, tools.free.variance)
    draw_chain(tools.chain, guide, row[0], plan, span, normals)
    if not plan.moves_last:
        tie_chain(tools.chain, guide, last, plan, span)
    take_chain(tools.chain, span, row)
    if not plan.moves_last:
        row[plan.links] = last  # to the last bit
    return gain - _action_beyond_guide(row, plan, guide, tools.free.variance)


@inline
def regrow_segment(attempt: Attempt) -> float:
    """Regrows the beads after the segment's first, up to its last if the pass moves that. Returns the gain.

    The open atom's gap is drawn with them, by free motion. Above a substrate, heights take their own steps.
    """
    segment = attempt.segment
    plan = attempt.plan
    tools = attempt.tools
    gaps = attempt.gaps
    key = attempt.key
    links = plan.links
    is_tied = not plan.moves_last
    # The heights take two normals for each link.
    rows_of_normals = tools.free.axes + 2 if has_substrate(tools.substrate) else tools.free.axes
    fill_normals(tools.normals, rows_of_normals * links, key, 0)
    normals = tools.normals.values

    level_along = level_across = 0  # a closed joint
    if attempt.is_open:
        x = np.float64(segment[0, links] - segment[0, 0])
        y = np.float64(segment[1, links] - segment[1, 0])
        z = np.float64(segment[2, links] - segment[2, 0])
        links_variance = tools.free.variance * (links - 1)
        level_along = choose_level(gaps.along, is_tied, (x, y, z), links_variance, fraction(key, GAP_ALONG))
        level_across = choose_level(
            gaps.across, is_tied, (x, y, z), links_variance, fraction(key, GAP_ACROSS)
        )

    gain = 0.0
    for axis in range(tools.free.axes):
        steps = normals[axis * links :]
        guide = Guide(tools.guides[axis, 0], tools.guides[axis, 1], tools.guides[axis, 2])
        if guide.decay < 1 and not attempt.is_open:
            gain += _guide_row(segment[axis], plan, guide, tools, steps)
        else:
            gap = gaps.along.variances[level_along, axis] + gaps.across.variances[level_across, axis]
            regrow_row(segment[axis], links, is_tied, steps, tools.free.variance, plan.joint, gap)

    if has_substrate(tools.substrate):
        accepted, attempted = regrow_heights(
            tools.substrate,
            tools.chain,
            segment[HEIGHT],
            plan,
            attempt.height_links,
            normals[tools.free.axes * links :],
            gaps.across,
            attempt.is_open,
            child_key(key, 0, HEIGHTS),
        )
        attempt.height_counts[0] += accepted
        attempt.height_counts[1] += attempted
    return gain
