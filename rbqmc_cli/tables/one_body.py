"""Fits the orbital and the external potential."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.memory import aligned
from rbqmc_cli.kernels.one_body.grids import Grid, no_grid
from rbqmc_cli.kernels.one_body.orbital import OneBody
from rbqmc_cli.kernels.one_body.profiles import PROFILE_BITS, Profile
from rbqmc_cli.model.graphite import Corrugation
from rbqmc_cli.model.jastrow import within
from rbqmc_cli.model.system import Model
from rbqmc_cli.tables.fitting import fit_octaves
from rbqmc_cli.tables.site_sum import tabulate_site_sum

# The bump ends at exp(-25) of its height, before its square would be subnormal and slow.
_BUMP_DEPTH = 25

_HEIGHTS = 8e3

_PATTERN_NODES = (96, 64)


def tabulate_one_body(model: Model, dtype: DTypeLike) -> OneBody:
    external, bump = model.external, model.bump
    centre, width = float(model.start[:, 2].min()), model.spacing / 4

    def vertical(z: Array) -> list[Array]:
        factor = model.surface(z) if model.surface else (0 * z, 0 * z, 0 * z)
        return [*factor, external.vertical(z) if external.vertical else 0 * z]

    surface = shape = radial = amplitudes = no_profile(dtype)
    patterns, cell = no_grid(np.float64), (1.0, 1.0)
    if bump:
        reach = _BUMP_DEPTH * bump.width**2
        shape = tabulate_profile(lambda s: within(reach, s, bump(abs(s))), 0.0, reach / 64, 2 * reach, dtype)
        centre = float(np.median(model.start[:, 2] - bump(np.sum(model.start[:, :2] ** 2, axis=1))[0]))
    if model.surface or external.vertical:
        surface = tabulate_profile(vertical, centre, width, _HEIGHTS, dtype)
    if trap := external.radial:
        radial = tabulate_profile(lambda s: [trap(s)], 0.0, model.spacing**2, 1e10, dtype)
    if corrugation := external.corrugation:
        amplitudes = tabulate_profile(
            lambda z: list(corrugation.amplitudes(z)), centre, width, _HEIGHTS, dtype
        )
        patterns, cell = _tabulate_patterns(corrugation), corrugation.cell
    return OneBody(tabulate_site_sum(model, dtype), surface, shape, radial, amplitudes, patterns, cell)


def _tabulate_patterns(corrugation: Corrugation) -> Grid:
    steps = np.divide(corrugation.cell, _PATTERN_NODES)
    x, y = (step * np.arange(-2, nodes + 3) for step, nodes in zip(steps, _PATTERN_NODES, strict=True))
    values = np.moveaxis(corrugation.patterns(*np.meshgrid(x, y, indexing="ij")), 0, -1)
    scale = (float(1 / steps[0]), float(1 / steps[1]), 0.0)
    return Grid(aligned(values[:, None], np.float64), (float(x[0]), float(y[0]), 0.0), scale)


def no_profile(dtype: DTypeLike) -> Profile:
    return Profile(np.zeros((4, 0, 4), dtype), 0.0, 0.0, 0.0, 0)


def tabulate_profile(
    functions: Callable[[Array], Sequence[Array]], centre: float, width: float, reach: float, dtype: DTypeLike
) -> Profile:
    """Intervals are `width` / 64 long at the centre. Beyond `reach` from it the end values hold."""
    octaves = math.ceil(math.log2(1 + reach / width))
    upper = fit_octaves(lambda t: functions(centre + width * (t - 1)), octaves, PROFILE_BITS, 4)
    lower = fit_octaves(lambda t: functions(centre - width * (t - 1)), octaves, PROFILE_BITS, 4)
    coefficients = np.pad(np.concatenate([upper, lower], axis=1), ((0, 4 - len(upper)), (0, 0), (0, 0)))
    last = 2.0**octaves * (1 - 1e-6)
    return Profile(aligned(coefficients, dtype), float(centre), 1 / width, last, octaves << PROFILE_BITS)
