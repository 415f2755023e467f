"""Ratios Phi(r + s)/Phi(r) of the trial function, for random atoms and separations s (McMillan, 1965)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import Triple, point
from rbqmc_cli.kernels.one_body.orbital import orbital
from rbqmc_cli.kernels.one_body.profiles import is_present, read_profile
from rbqmc_cli.kernels.pairs.lookup import JASTROW
from rbqmc_cli.kernels.pairs.rows import Rows, start_rows, sum_row
from rbqmc_cli.kernels.purposes import ACCEPTANCE
from rbqmc_cli.kernels.random_streams import (
    Normals,
    below,
    fill_normals,
    fill_words,
    room_for_normals,
    room_for_words,
    uniform,
)
from rbqmc_cli.kernels.walkers import Walkers
from rbqmc_cli.model.pairs import pair_function
from rbqmc_cli.observables.observable import Sample, Setting
from rbqmc_cli.sampling.system import System, displaced
from rbqmc_cli.tables.layout import plan_rows
from rbqmc_cli.tables.pairs import outer_knot, tabulate_pair

_PER_ATOM, _MOST = 64, 256  # displacements on each walker
_POSITION, _SEPARATION, _RATIO, _NUMBERS = 0, 3, 6, 7  # the places of a displacement's numbers in the sums
_STREAM = 2


class Displacements(NamedTuple):
    """`positions` and `separations` are [walkers, samples, 3] in A, and `ratios` [walkers, samples].

    On a bump, a separation's z is the change in the height above it.
    """

    positions: Array
    separations: Array
    ratios: Array


def plan_displacements(
    setting: Setting, variances: Array, chances: Array
) -> Callable[[Sample], Displacements]:
    """Separations are drawn from Gaussians with `variances` [levels, 3], by their `chances` [levels]."""
    model = setting.model
    sampler = setting.ensemble.sampler
    count = min(_PER_ATOM * model.atoms, _MOST)
    table, _ = tabulate_pair(model, pair_function(model), outer_knot(model, model.reach), sampler.dtype)
    rows = plan_rows(table, model.reach, sampler.system.layout)
    normals = room_for_normals(3 * count)
    words = room_for_words(2 * count)
    program = setting.compile(
        displace_atoms(sampler.system, rows, np.sqrt(variances), np.cumsum(chances), normals, words)
    )

    def measure(sample: Sample) -> Displacements:
        numbers = sample.run(program, count * _NUMBERS, _STREAM).reshape(len(sample), count, _NUMBERS)
        return Displacements(
            numbers[..., _POSITION:_SEPARATION], numbers[..., _SEPARATION:_RATIO], numbers[..., _RATIO]
        )

    return measure


@inline
def _climb(system: System, start: Triple, step: Triple) -> float:
    """How far the bump rises under a step."""
    bump = system.one_body.bump
    if not is_present(bump):
        return 0.0
    before = read_profile(bump, start[0] ** 2 + start[1] ** 2)[0]
    return read_profile(bump, (start[0] + step[0]) ** 2 + (start[1] + step[1]) ** 2)[0] - before


@stage
def displace_atoms(
    visit: Visit[Walkers],
    system: System,
    rows: Rows,
    widths: Array,
    running_chances: Array,
    normals: Normals,
    words: Array,
) -> None:
    """Fills the sums with the numbers of one displacement after another. `widths` are [levels, 3]."""
    walker = visit.walker
    count = len(visit.sums) // _NUMBERS
    fill_normals(normals, 3 * count, walker.key, visit.step)
    fill_words(words, 2 * count, walker.key, visit.step, ACCEPTANCE)
    start_rows(rows, system.layout)
    for index in range(count):
        atom = below(words[2 * index], system.layout.atoms)
        level = 0
        while level < len(widths) - 1 and uniform(words[2 * index + 1]) > running_chances[level]:
            level += 1
        width = widths[level]
        kicks = normals.values[3 * index :]
        start = point(walker.positions, atom)
        separation = width[0] * kicks[0], width[1] * kicks[1], width[2] * kicks[2]
        step = separation[0], separation[1], separation[2] + _climb(system, start, separation)
        logarithm = 0.0
        for moved in range(2):  # a loop, so that the sum over pairs is compiled once
            position = displaced(system, start, step, (0.0, 0.0, 0.0), float(moved))
            own = orbital(system.one_body, position, walker.order[atom]).logarithm
            pairs = sum_row(rows, system.layout, atom, position, JASTROW).value
            logarithm += own - pairs if moved else pairs - own
        numbers = visit.sums[_NUMBERS * index :]
        for axis in range(3):
            numbers[_POSITION + axis] = start[axis]
            numbers[_SEPARATION + axis] = separation[axis]
        numbers[_RATIO] = math.exp(logarithm)
