"""New beads for one atom, and what the atom by itself adds to the chance of taking them.

A line [4, beads] holds an atom's x, y and z through a window, and its height z - h above a substrate.
"""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.jit.simd.lanes import total
from rbqmc_cli.kernels.geometry import Box, load_points, point, wrap
from rbqmc_cli.kernels.one_body.orbital import OneBody, corrugation_energy, field_energy, has_grids, orbital
from rbqmc_cli.kernels.one_body.profiles import is_present, read_profile
from rbqmc_cli.kernels.one_body.terms import Terms
from rbqmc_cli.paths.action.links import term_actions
from rbqmc_cli.paths.moves.gaps import Gaps, choose_level
from rbqmc_cli.paths.moves.heights import Well
from rbqmc_cli.paths.window import BRIDGE, LINKS, SHIFT, Pass, count_vectors, link_time

HEIGHT = 3


class OwnTerms(NamedTuple):
    """`tables` has the trial function, and the corrugation's action in the place of its amplitudes.

    `actions` are those of the external terms. `variance` in A^2 is that of a free link along one axis, and
    `time_step` its time in 1/K.
    """

    tables: OneBody
    well: Well
    actions: Terms
    box: Box
    dimensions: int
    variance: float
    time_step: float


@inline
def choose_gap(gaps: Gaps, line: Array, plan: Pass, variance: float, chance: float) -> int:
    """The joint's level, drawn as free motion between the beads that stay would have it."""
    x = np.float64(line[0, plan.links] - line[0, 0])
    y = np.float64(line[1, plan.links] - line[1, 0])
    z = np.float64(line[2, plan.links] - line[2, 0])
    free = variance * (plan.links - 1)
    return choose_level(gaps, plan.move == BRIDGE, (x, y, z), free, chance)


@inline
def regrow(row: Array, plan: Pass, normals: Array, variance: float, gap: float) -> None:
    """Replaces one coordinate's beads by free motion, tied to the last bead in a bridge."""
    last, value, width, jump = row[plan.links], np.float64(row[0]), math.sqrt(variance), math.sqrt(gap)
    for link in range(plan.links):
        value += (jump if link == plan.joint else width) * normals[link]
        row[link + 1] = value
    if plan.move == BRIDGE:
        pull = (last - value) / (variance * plan.links + (gap - variance) * (plan.joint < plan.links))
        for bead in range(1, plan.links):
            row[bead] += pull * (variance * bead + (gap - variance) * (plan.joint < bead))
        row[plan.links] = last


@inline
def sheet_height(tables: OneBody, line: Array, bead: int) -> tuple[float, float]:
    """h in A under a bead, and |grad h|^2."""
    if not is_present(tables.bump):
        return 0.0, 0.0
    square = np.float64(line[0, bead]) ** 2 + np.float64(line[1, bead]) ** 2
    rise, rate, _, _ = read_profile(tables.bump, square)
    return rise, 4 * rate * rate * square


@inline
def climbing_action(own: OwnTerms, line: Array, plan: Pass) -> float:
    """The action of free motion in z, less that of free motion in the height."""
    action = 0.0
    for link in range(plan.links):
        rise, climb = line[HEIGHT, link + 1] - line[HEIGHT, link], line[2, link + 1] - line[2, link]
        action += link_time(plan, link) * 0.5 * (climb**2 - rise**2) / own.variance
    return action


@inline
def _slope_action(own: OwnTerms, line: Array, plan: Pass) -> float:
    """What the links of a sloping sheet have beyond those of a flat one at the same heights above it."""
    action, before = climbing_action(own, line, plan), 0.0
    for bead in range(plan.links + 1):
        slope = sheet_height(own.tables, line, bead)[1]
        _, _, level, stiffness = read_profile(own.well.action, np.float64(line[HEIGHT, bead]))
        action += 0.5 * (link_time(plan, bead - 1) + link_time(plan, bead)) * slope * level
        if link_time(plan, bead - 1):
            action += 0.5 * (line[HEIGHT, bead] - line[HEIGHT, bead - 1]) ** 2 * (before + slope * stiffness)
        before = slope * stiffness
    return action


@inline
def _in_box(box: Box, line: Array, bead: int) -> tuple[float, float, float]:
    x, y, z = np.float64(line[0, bead]), np.float64(line[1, bead]), np.float64(line[2, bead])
    return wrap(box, 0, x), wrap(box, 1, y), wrap(box, 2, z)


@inline
def _end_logarithm(own: OwnTerms, line: Array, bead: int, label: int) -> float:
    """ln phi, less the surface factor where the heights' own steps have taken that."""
    logarithm = orbital(own.tables, _in_box(own.box, line, bead), label).logarithm
    if is_present(own.well.action):
        logarithm -= read_profile(own.tables.surface, np.float64(line[HEIGHT, bead]))[0]
    return logarithm


@kernel
def own_action(own: OwnTerms, line: Array, plan: Pass, weights: Array, label: int) -> float:
    """All of an atom's own action that its proposals have not sampled. `weights` are the window's."""
    action = 0.0
    for term in range(len(own.actions.frames)):
        for vector in range(count_vectors(plan)):
            action += total(
                term_actions(own.actions, term, load_points(line, LINKS * vector), weights[vector])
            )
    if has_grids(own.tables):
        for bead in range(0 if plan.move == SHIFT else 1, plan.links + (plan.move != BRIDGE)):
            x, y, z = point(line, bead)
            time = 0.5 * (link_time(plan, bead - 1) + link_time(plan, bead))
            if is_present(own.tables.amplitudes):
                action += time * corrugation_energy(own.tables, (np.float64(x), np.float64(y), np.float64(z)))
            if len(own.tables.field.values):
                action += time * own.time_step * field_energy(own.tables.field, _in_box(own.box, line, bead))
    if is_present(own.well.action) and is_present(own.tables.bump):
        action += _slope_action(own, line, plan)
    for end in range(0 if plan.move == BRIDGE else 2 if plan.move == SHIFT else 1):
        action -= _end_logarithm(own, line, 0 if end else plan.links, label)
    return action
