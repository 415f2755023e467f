"""The energy of closed rings, -d ln Z/d beta, by the virial estimator and by the thermodynamic one.

With M links of time tau and variance D tau, steps s, and the action U beyond that of free motion,

    beta E = d N M/(2 L) - sum s . f(s)/(2 D tau) + tau dU/dtau + (1/2) (r - f(r)) . grad U

where f is the mean along a path under a triangle of half-width L links (Ceperley, Rev. Mod. Phys. 67, 279).
Any L up to M has the same mean. L = 1 is the thermodynamic estimator, whose variance grows as M. With L tau
fixed, it does not.

Both derivatives of U are one central difference: the time grows by STRETCH, and each bead's distance from
f(r) by half of that. It reads the action as the moves do, so it holds for any potential and any cut-off.
"""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.jit.simd.lanes import load, next_lanes, store, total
from rbqmc_cli.jit.simd.vectors import LANES, Vector, filled
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import Box, Triple, add_scaled, load_points
from rbqmc_cli.kernels.neighbours.box_tree import leaf_box
from rbqmc_cli.kernels.one_body.profiles import is_present
from rbqmc_cli.kernels.random_streams import child_key
from rbqmc_cli.paths.action.line import LineTable, is_line, line_remainders
from rbqmc_cli.paths.action.links import ActionTable, link_actions
from rbqmc_cli.paths.action.partners import Motion, PairTerms, action_change, weigh_partners
from rbqmc_cli.paths.moves.heights import excess_action
from rbqmc_cli.paths.moves.proposals import HEIGHT, OwnTerms, climbing_action, own_action, sheet_height
from rbqmc_cli.paths.rings import CLOSED, Rings
from rbqmc_cli.paths.window import LINKS, SHIFT, Pass, Window, open_window

STRETCH = 0.01
VIRIAL, THERMODYNAMIC = range(2)  # the columns of the sums
_MOTION = 25.0  # in links: far partners are drawn as for a move of all a window's beads by this much


class Virial(NamedTuple):
    """The actions at the times tau (1 - STRETCH) and tau (1 + STRETCH), and L in `width` [1].

    The rest is scratch space.
    """

    tables: tuple[ActionTable, ActionTable]
    terms: tuple[OwnTerms, OwnTerms]
    width: Array
    preceding: Array  # [atoms]: the row before each
    sums: Array  # [3 links + 1]: the second running sums of a coordinate, through three rows
    deviations: Array  # [atoms, 3, links + 1]: r - f(r)
    shifts: Array  # [places, 3, 16]: those of a window, times STRETCH/2
    line: Array  # [4, 16]


class Stretching(NamedTuple):
    """What the central difference does to the atom at `place` and to its partners."""

    place: int
    motion: Motion
    tables: tuple[ActionTable, ActionTable]
    shifts: Array


@inline
def _stretched(beads: Array, shifts: Array, place: int, sign: float) -> Triple:
    return add_scaled(
        load_points(beads[np.uint64(place)], 0),
        filled(load(shifts, 0, 0, 0), sign),
        load_points(shifts[np.uint64(place)], 0),
    )


@inline
def _stretched_remainders(
    line: LineTable, box: Box, move: Stretching, partner: int, window: Window, sign: float
) -> Vector:
    """To the first order in the shifts. A finite one could carry a bead through a partner that bars it."""
    beads, own, other = window.beads[0], np.uint64(move.place), np.uint64(partner)
    separations = load(beads[own], 0, 0) - load(beads[other], 0, 0)
    shifts = (load(move.shifts[own], 0, 0) - load(move.shifts[other], 0, 0)) * sign
    remainders = line_remainders(line, box, separations, window.weights[0])
    return remainders.action + remainders.by_first * shifts + remainders.by_second * next_lanes(shifts)


@action_change.register(Stretching)
def _of_stretching(
    move: Stretching, pairs: PairTerms, window: Window, partners: Array, members: Array
) -> float:
    beads, weights, change = window.beads[0], window.weights[0], 0.0
    for side in range(2):
        sign, table = 2.0 * side - 1.0, move.tables[side]
        atom, action = _stretched(beads, move.shifts, move.place, sign), filled(load(weights, 0, 0), 0.0)
        for index in range(len(partners)):
            place = members[np.uint64(partners[index])]
            if place >= 0:
                action += link_actions(
                    table, pairs.box, atom, _stretched(beads, move.shifts, place, sign), weights
                )
                if is_line(table.line):
                    action += _stretched_remainders(table.line, pairs.box, move, place, window, sign)
        change += sign * total(action)
    return change


@kernel
def _find_deviations(virial: Virial, rings: Rings, width: int) -> float:
    """Fills r - f(r), and returns the sum of s . f(s) in A^2."""
    beads, sums, links, product = rings.beads, virial.sums, rings.beads.shape[2] - 1, 0.0
    for atom in range(len(beads)):
        rows = np.int64(virial.preceding[atom]), np.int64(atom), np.int64(rings.permutation[atom])
        for axis in range(3):
            own, first_sum, sums[0] = beads[atom, axis], 0.0, 0.0
            # Each part is moved to where it joins the row, which starts at 0.
            for index in range(links + 2 * width):
                part = int(index >= width) + int(index > width + links)
                row = beads[rows[part], axis]
                origin = np.float64(row[links if part == 0 else 0]) - (part == 2) * (
                    np.float64(own[links]) - own[0]
                )
                first_sum += row[index - width - (part - 1) * links] - origin
                sums[index + 1] = sums[index] + first_sum
            before = 0.0
            for bead in range(links + 1):
                mean = (sums[bead + 2 * width] - 2 * sums[bead + width] + sums[bead]) / width**2
                virial.deviations[atom, axis, bead] = np.float64(own[bead]) - own[0] - mean
                product += (np.float64(own[bead]) - own[max(bead - 1, 0)]) * (mean - before)
                before = mean
    return product


@kernel
def _own_change(virial: Virial, window: Window, plan: Pass, place: int) -> float:
    line, change = virial.line, 0.0
    for side in range(2):
        own, sign = virial.terms[side], 2.0 * side - 1.0
        beads = _stretched(window.beads[0], virial.shifts, place, sign)
        for axis in range(3):
            store(beads[axis], line, axis, 0)
        action = 0.0
        if is_present(own.well.action):
            for bead in range(LANES):
                line[HEIGHT, bead] = line[2, bead] - sheet_height(own.tables, line, bead)[0]
            action = excess_action(own.well, line[HEIGHT], plan, (0, plan.links), 1.0, own.variance)
            action -= climbing_action(own, line, plan)
        change += sign * (action + own_action(own, line, plan, window.weights, 0))
    return change


@stage
def sum_ring_energy(
    visit: Visit[Rings], virial: Virial, pairs: PairTerms, window: Window, others: Array
) -> None:
    """beta E by each estimator, without the uniform tail; 0 for open rings.

    The visit's variance is a free link's.
    """
    rings, atoms, links = visit.walker, len(others), visit.walker.beads.shape[2] - 1
    if rings.head[0] != CLOSED:
        return
    for atom in range(atoms):
        virial.preceding[rings.permutation[atom]] = atom
    for estimator in (VIRIAL, THERMODYNAMIC):
        width, change = virial.width[0] if estimator == VIRIAL else 1, 0.0
        product = _find_deviations(virial, rings, width)
        for first in range(0, links, LINKS):
            count = min(LINKS, links - first)
            plan = Pass(SHIFT, first, 1, count, count, 0, child_key(rings.key, visit.step, -1 - first))
            open_window(window, rings.beads, plan)
            for place in range(atoms):
                others[place] = place
                for axis in range(3):
                    row = virial.deviations[window.labels[place], axis]
                    for bead in range(LANES):
                        virial.shifts[place, axis, bead] = 0.5 * STRETCH * row[first + min(bead, count)]
            for place in range(atoms):
                others[place] = -1  # and it stays out, so that each pair counts once
                centre, half = leaf_box(window.tree, place)
                motion = Motion(centre, half, _MOTION * math.sqrt(visit.variance), 0.0, float(count))
                move, key = (
                    Stretching(place, motion, virial.tables, virial.shifts),
                    child_key(plan.key, place, 0),
                )
                change += weigh_partners(pairs, window, move, window.tree, others, 0.0, key).change
                change += _own_change(virial, window, plan, place)
        free = virial.terms[0].dimensions * atoms * links / width - product / visit.variance
        visit.sums[estimator] = 0.5 * (free + change / STRETCH)
