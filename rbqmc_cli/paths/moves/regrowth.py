"""New beads that sample free motion exactly, which is what most moves propose."""

import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.kernels.random_streams import child_key, fill_normals, fraction
from rbqmc_cli.paths.action.substrate import has_substrate
from rbqmc_cli.paths.moves.gaps import choose_level
from rbqmc_cli.paths.moves.height import regrow_heights
from rbqmc_cli.paths.moves.move import Attempt
from rbqmc_cli.paths.streams import GAP_ACROSS, GAP_ALONG, HEIGHTS
from rbqmc_cli.paths.window import HEIGHT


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
def regrow_segment(attempt: Attempt) -> None:
    """Regrows the beads after the segment's first, up to its last if the pass moves that.

    The open atom's gap is drawn with them. Above a substrate, the heights take their own steps.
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

    for axis in range(tools.free.axes):
        gap_variance = gaps.along.variances[level_along, axis] + gaps.across.variances[level_across, axis]
        steps = normals[axis * links :]
        regrow_row(segment[axis], links, is_tied, steps, tools.free.variance, plan.joint, gap_variance)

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
