"""Tabulates the action of one atom in the external potential."""

import math

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.kernels.geometry import make_box
from rbqmc_cli.kernels.one_body.orbital import OneBody
from rbqmc_cli.kernels.one_body.profiles import Profile
from rbqmc_cli.model.coordinates import Coordinate
from rbqmc_cli.model.system import Model
from rbqmc_cli.paths.action.exact.corrugation import solve_corrugation
from rbqmc_cli.paths.action.exact.link import solve_link
from rbqmc_cli.paths.moves.heights import Well
from rbqmc_cli.paths.moves.proposals import OwnTerms
from rbqmc_cli.paths.time_scales import well_moments
from rbqmc_cli.tables.fitting import Functions
from rbqmc_cli.tables.one_body import no_profile, tabulate_profile, tabulate_terms

_HELD_WIDTHS = 5.0  # standard deviations of the height, within which the oscillator proposes
_REACH = 1e4  # in links


def tabulate_own_action(
    model: Model, tables: OneBody, time_step: float, beads: int, dtype: DTypeLike, stretch: float = 1.0
) -> OwnTerms:
    """For windows of up to so many `beads`. See `solve_link` for the `stretch`."""
    variance = model.hbar2_over_m * time_step * stretch
    links = {own: _term_action(model, own, time_step, stretch) for own in model.external.terms}
    actions = tabulate_terms(model, links, tables.terms.profiles.bits, dtype)
    centre, decay, spread, reach, action = sum(model.heights) / 2, 1.0, variance, 0.0, no_profile(dtype)
    if moments := well_moments(model):
        centre, decay = moments[0], math.exp(-variance / (2 * moments[1]))
        spread, reach = moments[1] * (1 - decay**2), _HELD_WIDTHS * math.sqrt(moments[1])
    if model.external.vertical:
        action, amplitudes = _tabulate_substrate(model, time_step, stretch, centre, dtype)
        tables = tables._replace(amplitudes=amplitudes)
    well = Well(action, tables.surface, centre, decay, spread, reach, variance, scratch(dtype, 2, beads))
    return OwnTerms(
        tables, well, actions, make_box(model.edges), model.dimensions, variance, time_step * stretch
    )


def _term_action(model: Model, coordinate: Coordinate, time_step: float, stretch: float) -> Functions:
    """u0, A and B. Along an axis s is the change of the coordinate, and needs no image as z would."""
    term, span = model.external.terms[coordinate], model.visited(coordinate)
    places = np.linspace(*span, 1001)
    typical = float(places[term(places).argmin()])
    action = solve_link(
        term, model.hbar2_over_m / 2, time_step, coordinate.dimensions, typical, stretch, span=span
    )

    def functions(q: Array) -> list[Array]:
        level, across, along = action(np.abs(q) if coordinate.dimensions else q)
        return [level, across, along] if coordinate.dimensions else [level, along]

    return functions


def _tabulate_substrate(
    model: Model, time_step: float, stretch: float, centre: float, dtype: DTypeLike
) -> tuple[Profile, Profile]:
    """On a slope, the height above the sheet diffuses faster by 1 + |grad h|^2."""
    vertical, corrugation, diffusion = (
        model.external.vertical,
        model.external.corrugation,
        model.hbar2_over_m / 2,
    )
    assert vertical
    flat = sloping = solve_link(vertical, diffusion, time_step, 0, centre, stretch)
    slope = 1.0
    if model.bump:
        slope = (model.bump.height / model.bump.width) ** 2 / 2  # about two thirds of the largest
        sloping = solve_link(vertical, diffusion * (1 + slope), time_step, 0, centre, stretch)
    ripples = solve_corrugation(corrugation, flat, stretch) if corrugation else None

    def functions(z: Array) -> list[Array]:
        (level, _, stiffness), (other_level, _, other_stiffness) = flat(z), sloping(z)
        mean = ripples(z)[0] if ripples else 0
        return [level + mean, stiffness, (other_level - level) / slope, (other_stiffness - stiffness) / slope]

    def tabulate(functions: Functions) -> Profile:
        link = flat.link / math.sqrt(stretch)
        return tabulate_profile(functions, centre, 2 * link, _REACH * link, dtype)

    return tabulate(functions), tabulate(lambda z: list(ripples(z)[1:])) if ripples else no_profile(dtype)
