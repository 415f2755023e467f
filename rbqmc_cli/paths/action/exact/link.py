"""The exact density matrix of one potential, in a form that costs one look-up for each bead.

A link joins the vectors r and r', with s = |r - r'| and z = |r| - |r'|. Its action is the mean of

    u0 + A s^2 + B z^2

with the three functions taken at |r| and at |r'|. For a height, A is 0. The form is exact for springs.
Otherwise the functions reproduce, for each |r|, the density matrix's weight and its means of s^2 and z^2.
Those moments need only the two lowest partial waves. The terms are those of Ceperley, Rev. Mod. Phys. 67,
279 (1995), who takes A and B at the mean distance.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.cells import Cells
from rbqmc_cli.model.functions import Function, Triple, of_distance
from rbqmc_cli.model.interpolation import faithful_slopes, hermite
from rbqmc_cli.model.two_body import TOUCHING
from rbqmc_cli.paths.action.exact.density_matrix import propagator
from rbqmc_cli.paths.action.exact.mesh import (
    BLEND,
    MARGIN,
    Mesh,
    Region,
    healing_length,
    plan_mesh,
    without_wall,
)

_WEIGHTING_LINKS = 4  # the projection whose wave function weights the fit
_BALANCING_ROUNDS = 40
# In units of the free action's own coefficient. The lower limits keep every long link improbable.
_LIMITS_ACROSS, _LIMITS_ALONG = (-0.3, 30.0), (-0.6, 30.0)
_SMALL_MISFIT = 0.003
_LARGEST_ACTION = 1e6


@dataclass(frozen=True, eq=False)
class LinkAction:
    """x -> (u0, A, B), in 1, 1/A^2 and 1/A^2: `fitted` [3, cells] on the mesh, and expanded beyond it."""

    potential: Function
    diffusion: float
    time: float
    mesh: Mesh
    fitted: Array

    @property
    def link(self) -> float:
        """In A: the spread of free motion along one axis."""
        return math.sqrt(2 * self.diffusion * self.time)

    def __call__(self, x: Array) -> Triple:
        cells, walls = self.mesh
        nodes = cells.centres
        near = np.clip(x, nodes[0], nodes[-1])
        smooth = self.fitted[0] - self._of_wall(nodes), *self.fitted[1:]
        exact = np.array([hermite(nodes, row, faithful_slopes(nodes, row)[0], near) for row in smooth])
        exact[0] += self._of_wall(x)
        # In a wall it goes on rising as the wave function falls.
        rise = np.maximum(self.potential(near) - self.potential(nodes).min(), 0)
        exact[0] += 2 * np.abs(x - near) * np.sqrt(rise / self.diffusion) * np.where(x < near, *walls)
        share = self.exact_share(x)
        u0, across, along = share * exact + (1 - share) * self.expansion(x)
        return u0, across, along

    def exact_share(self, x: Array) -> Array:
        """1 where the fitted action holds, and 0 where its expansion does."""
        cells, walls = self.mesh
        share = np.ones(np.shape(x))
        is_closed = walls[0] or (cells.dimensions > 0 and cells.edges[0] == self.mesh.hard_wall), walls[1]
        for inward, has_no_margin in zip((x - cells.edges[0], cells.edges[-1] - x), is_closed, strict=True):
            if not has_no_margin:
                share *= np.clip((inward / self.link - MARGIN) / BLEND, 0, 1)
        return share * share * (3 - 2 * share)

    def _of_wall(self, x: Array) -> Array | float:
        """The singular part of u0: the density matrix vanishes in proportion to each bead's gap.

        A repulsive contact acts as a wall at its scattering length, which is negative.
        """
        cells, wall = self.mesh.cells, self.mesh.hard_wall
        if 0 < cells.contact < math.inf:
            return 2 * np.log1p(self.link / (x + 2 * self.diffusion / cells.contact))
        if not wall:
            return 0.0
        gap = np.maximum(x - wall, TOUCHING * wall)
        singular = 2 * np.log1p(healing_length(self.link, wall, cells.dimensions) / gap)
        return np.where(gap > TOUCHING * wall, singular, _LARGEST_ACTION)

    def expansion(self, x: Array) -> Array:
        """[3, ...]: the mean of V along the link, and the first two quantum corrections."""
        step, time, dimensions = self.link / 4, self.time, self.mesh.cells.dimensions
        lower, energy, upper = (self.potential(x + shift).clip(-1e100, 1e100) for shift in (-step, 0, step))
        slope, curvature = (upper - lower) / (2 * step), (upper - 2 * energy + lower) / step**2
        bend = slope / np.maximum(x, 1e-6 * step) if dimensions else 0 * x
        quantum = (curvature + (dimensions - 1) * bend) / 6 - time * slope**2 / 12
        # Where the corrections are not small, the potential is far out of reach.
        u0 = time * energy + np.maximum(self.diffusion * time**2 * quantum, -0.5 * np.abs(time * energy) - 1)
        across, along = _limited(-time * bend / 12, -time * curvature / 12, self.link)
        return np.array([u0.clip(-_LARGEST_ACTION, _LARGEST_ACTION), across, along - across])


def solve_link(
    potential: Function,
    diffusion: float,
    time: float,
    dimensions: int,
    typical: float,
    stretch: float = 1.0,
    **region: Any,
) -> LinkAction:
    """For V(r) in 2 or 3 `dimensions`, or with 0 for V(z). See `propagator` and `Region` for the rest.

    A `stretch` multiplies the time and keeps the mesh, so that the action is a smooth function of it.
    """
    potential = of_distance(potential) if dimensions else potential
    mesh = plan_mesh(potential, diffusion, time, dimensions, Region(typical, **region))
    time *= stretch
    with threadpool_limits(1):  # so that the bits do not depend on the threads
        fitted = _fit(mesh.cells, mesh.cells.averages(potential, diffusion, is_held=True), diffusion, time)
    return LinkAction(potential, diffusion, time, mesh, fitted)


def _limited(across: Array, along: Array, link: float) -> tuple[Array, Array]:
    unit = 1 / (2 * link**2)
    return (across / unit).clip(*_LIMITS_ACROSS) * unit, (along / unit).clip(*_LIMITS_ALONG) * unit


def _fit(cells: Cells, energies: Array, diffusion: float, time: float) -> Array:
    x, link, lowest = cells.centres, math.sqrt(2 * diffusion * time), energies.min()
    whole, own = without_wall(cells, link), slice(-len(x), None)

    def propagators(wave: int) -> tuple[Array, Array]:
        free = propagator(whole, 0 * whole.centres, diffusion, time, wave)[own, own]
        return propagator(cells, energies - lowest, diffusion, time, wave), free

    exact, free = propagators(0)
    wave = np.ones(len(x))
    for _ in range(_WEIGHTING_LINKS):
        wave = np.maximum(exact @ wave, 1e-100)
    is_known = (exact > 0) & (free > 0)
    exact, free = np.where(is_known, exact, 1e-150), np.where(is_known, free, 1e-150)
    weights, squares = exact * wave, np.square(x[:, None] - x)

    across, turned = 0 * x, free
    if cells.dimensions:
        waves = propagators(1)
        across, factor = _fit_angles(cells, waves[0] / exact, waves[1] / free, weights, link)
        turned = free * factor
    remainder = np.log(turned / exact)
    u0 = remainder.diagonal().copy()
    _, along = _limited(
        across, _fit_ends(remainder - end_mean(u0), weights, squares, squares / link**2), link
    )
    # Scaling rows and columns alike makes the weight at each x exact, and with it the scattering length.
    shaped = turned * np.exp(-np.clip(end_mean(along) * squares, -200, 200))
    target = np.log(exact @ wave)
    for _ in range(_BALANCING_ROUNDS):
        u0 = np.clip(u0, -200, 400)
        u0 += np.log(shaped @ (wave * np.exp(-u0 / 2))) - u0 / 2 - target
    return np.array([u0 + time * lowest, across, along - across])


def end_mean(values: Array) -> Array:
    """[n, n]: the mean of `values` [n] over the two beads of each link."""
    return (values[:, None] + values) / 2


def _fit_ends(target: Array, weights: Array, term: Array, squares: Array) -> Array:
    """The function c [cells] for which (c(x) + c(x'))/2 term(x, x') is nearest the target.

    Least squares alone would ring far beyond a core. So c keeps to the value that suits the shortest
    links, as far as that value suits all. `squares` is (x - x')^2, in links.
    """

    def mean(values: Array, weights: Array) -> Array:
        return np.sum(weights * values, axis=1) / (weights.sum(axis=1) + 1e-300)

    short = weights * np.exp(-10 * squares)
    local = mean(target * term, short) / (mean(term * term, short) + 1e-300)
    misfit = target - end_mean(local) * term
    stiffness = _SMALL_MISFIT**2 / (mean(misfit**2, weights) + 1e-12)
    scales = np.sum(weights * term * term, axis=1) + 1e-300
    matrix = np.diag(0.5 + stiffness) + weights * term * term / (2 * scales[:, None])
    return local + np.linalg.solve(matrix, np.sum(weights * misfit * term, axis=1) / scales)


def _fit_angles(
    cells: Cells, cosines: Array, free: Array, weights: Array, link: float
) -> tuple[Array, Array]:
    """A [cells] from the mean `cosines` between r and r', and the factor that it gives the lowest wave.

    The angle's weight is exp(kappa cos), with kappa = 2 r r' (1/(2 link^2) + A). The `free` cosines have
    the cells' error, which is divided out.
    """
    order, products = cells.dimensions / 2 - 1, 2 * np.outer(cells.centres, cells.centres)
    kappas = np.geomspace(1e-12, 1e9, 20_000)
    from scipy.special import ive  # slow to import, and only paths need it

    bessel, logarithms = ive(order, kappas), np.log(kappas)
    odds, means = _log_odds(ive(order + 1, kappas) / bessel), np.log(bessel) - order * logarithms

    unit = 1 / (2 * link**2)
    plain = np.log(products * unit)
    corrected = np.interp(plain, logarithms, odds) + _log_odds(cosines) - _log_odds(free)
    exact = (np.exp(np.interp(corrected, odds, logarithms) - plain) - 1).clip(-1, 100) * unit
    sensitivity = 1 / (1 + np.exp(-2 * plain))
    squares = np.square((cells.centres[:, None] - cells.centres) / link)
    across = _fit_ends(exact * link**2, weights * sensitivity, np.full(exact.shape, link**2), squares)
    across, _ = _limited(across, across, link)
    turned = np.log(products * (unit + end_mean(across)))
    return across, np.exp(np.interp(turned, logarithms, means) - np.interp(plain, logarithms, means))


def _log_odds(share: Array) -> Array:
    share = share.clip(1e-14, 1 - 1e-14)
    return np.log(share / (1 - share))
