"""The action of one atom by itself: in the external potential, and under the orbital at a path's ends."""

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
from rbqmc_cli.paths.action.substrate import Substrate, has_substrate, is_sloping, slope_action
from rbqmc_cli.paths.window import HEIGHT, LINKS, Pass, bead_time, count_vectors, moved_beads


class OneBodyAction(NamedTuple):
    tables: OneBody  # the orbital, and the corrugation's action in the place of its amplitudes
    terms: Terms  # u0, A and B of each external term
    substrate: Substrate
    box: Box
    time_step: float  # in 1/K


@inline
def _in_box(box: Box, segment: Array, bead: int) -> tuple[float, float, float]:
    x = wrap(box, 0, np.float64(segment[0, bead]))
    y = wrap(box, 1, np.float64(segment[1, bead]))
    z = wrap(box, 2, np.float64(segment[2, bead]))
    return x, y, z


@inline
def _end_logarithm(one_body: OneBodyAction, segment: Array, bead: int, label: int) -> float:
    """ln phi, less the surface factor where the height move has sampled that."""
    logarithm = orbital(one_body.tables, _in_box(one_body.box, segment, bead), label).logarithm
    if has_substrate(one_body.substrate):
        logarithm -= read_profile(one_body.substrate.surface, np.float64(segment[HEIGHT, bead]))[0]
    return logarithm


@kernel
def one_body_action(one_body: OneBodyAction, segment: Array, plan: Pass, weights: Array, label: int) -> float:
    """Of the atom with this label, less what its moves sample. `weights` are the window's."""
    tables = one_body.tables
    action = 0.0
    for term in range(len(one_body.terms.frames)):
        for vector in range(count_vectors(plan)):
            beads = load_points(segment, LINKS * vector)
            action += total(term_actions(one_body.terms, term, beads, weights[vector]))

    if has_grids(tables):
        start, stop = moved_beads(plan)
        for bead in range(start, stop):
            time = bead_time(plan, bead)
            if is_present(tables.amplitudes):
                x, y, z = point(segment, bead)
                action += time * corrugation_energy(tables, (np.float64(x), np.float64(y), np.float64(z)))
            if len(tables.field.values):
                energy = field_energy(tables.field, _in_box(one_body.box, segment, bead))
                action += time * one_body.time_step * energy

    if is_sloping(one_body.substrate):
        action += slope_action(one_body.substrate, segment, plan)

    # A loop, so that the orbital's long code is compiled once.
    for bead in (plan.links, 0):
        is_end = plan.moves_last if bead else plan.moves_first
        if is_end:
            action -= _end_logarithm(one_body, segment, bead, label)
    return action
