"""What an atom contributes by itself: its orbital phi and the external potential U."""

import math
from typing import Any, NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.simd.lanes import lane, load_quartet, quartet, store, total
from rbqmc_cli.kernels.geometry import Triple
from rbqmc_cli.kernels.one_body.grids import Grid, Point, covers, grid_coordinates, read_grid
from rbqmc_cli.kernels.one_body.profiles import Profile, is_present, read_profile
from rbqmc_cli.kernels.one_body.site_sum import Factor, SiteSum, site_factor


class OneBody(NamedTuple):
    """Tables of the model's one-body functions. Those that it lacks are empty."""

    site_sum: SiteSum
    surface: Profile  # ln chi, its two derivatives and U, against z - h
    bump: Profile  # h and its two derivatives, against x^2 + y^2
    radial: Profile  # U against r^2
    amplitudes: Profile  # of the corrugation, against z - h
    patterns: Grid  # of the corrugation, over one cell
    cell: tuple[float, float]
    ripple: Profile  # c and its two derivatives against z, for the term c p of ln phi
    ripple_pattern: Grid  # p, its derivatives along x and y, and its Laplacian


class Orbital(NamedTuple):
    """ln phi, grad ln phi in 1/A, lap ln phi in 1/A^2, and U in K, as numbers or as vectors."""

    logarithm: Any
    gradient: Triple
    laplacian: Any
    potential: Any


@inline
def _place_in_cell(tables: OneBody, x: float, y: float) -> Point:
    x -= tables.cell[0] * np.floor(x / tables.cell[0])
    y -= tables.cell[1] * np.floor(y / tables.cell[1])
    return grid_coordinates(tables.patterns, x, y, 0.0)


@inline
def ripple_factor(tables: OneBody, position: Point) -> Factor:
    """c p and its derivatives, like the site sum's, where `tables.ripple` is present."""
    place, like = _place_in_cell(tables, position[0], position[1]), tables.ripple.coefficients
    if not covers(tables.ripple_pattern, place):
        return math.nan, quartet(like, 0, 0, 0, math.nan)
    pattern = read_grid(tables.ripple_pattern.values, place)
    value, (amplitude, slope, curvature, _) = lane(pattern, 0), read_profile(tables.ripple, position[2])
    along_x, along_y, laplacian = (
        amplitude * lane(pattern, 1),
        amplitude * lane(pattern, 2),
        amplitude * lane(pattern, 3),
    )
    return amplitude * value, quartet(like, along_x, along_y, slope * value, laplacian + curvature * value)


@inline
def corrugation_energy(tables: OneBody, position: Point) -> float:
    """What the substrate's atoms add to U, where `tables.amplitudes` is present."""
    x, y, z = position
    height = z - read_profile(tables.bump, x * x + y * y)[0] if is_present(tables.bump) else z
    place, values = _place_in_cell(tables, x, y), tables.patterns.values
    if not covers(tables.patterns, place):
        return math.nan
    first, second, third, fourth = read_profile(tables.amplitudes, height)
    return total(quartet(values, first, second, third, fourth) * read_grid(values, place))


@inline
def complete_orbital(tables: OneBody, position: Triple, logarithm: Any, derivatives: Any) -> Orbital:
    """Adds the surface factor and the smooth part of U to the site sum, for one atom or for 16.

    With zeta = z - h(x^2 + y^2): lap ln chi(zeta) = (ln chi)'' |grad zeta|^2 + (ln chi)' lap zeta.
    """
    x, y, z = position
    along_x, along_y, along_z, laplacian = derivatives
    in_plane = x * x + y * y
    potential = tilt = bend = 0.0 * z
    if is_present(tables.surface):
        height = z
        if is_present(tables.bump):
            rise, rate, change, _ = read_profile(tables.bump, in_plane)
            height, tilt, bend = z - rise, -2.0 * rate, -4.0 * (rate + in_plane * change)
        value, slope, curvature, potential = read_profile(tables.surface, height)
        logarithm += value
        along_z += slope
        laplacian += curvature
        if is_present(tables.bump):
            along_x += slope * tilt * x
            along_y += slope * tilt * y
            laplacian += curvature * tilt * tilt * in_plane + slope * bend
    if is_present(tables.radial):
        potential += read_profile(tables.radial, in_plane + z * z)[0]
    return Orbital(logarithm, (along_x, along_y, along_z), laplacian, potential)


@inline
def orbital(tables: OneBody, position: Point) -> Orbital:
    """The terms of one atom in the box, without the corrugation."""
    logarithm, lanes = site_factor(tables.site_sum, position)
    if is_present(tables.ripple):
        value, derivatives = ripple_factor(tables, position)
        logarithm, lanes = logarithm + value, lanes + derivatives
    x, y, z = np.float64(lane(lanes, 0)), np.float64(lane(lanes, 1)), np.float64(lane(lanes, 2))
    return complete_orbital(tables, position, logarithm, (x, y, z, np.float64(lane(lanes, 3))))


@inline
def add_ripple_terms(tables: OneBody, position: Point, terms: Array, place: int) -> None:
    """To the site sum's `terms` [places, 4]."""
    store(load_quartet(terms, place, 0) + ripple_factor(tables, position)[1], terms, place, 0)
