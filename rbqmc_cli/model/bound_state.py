"""The ground state chi(z) of one atom in a vertical potential: -(D/2) chi'' + U chi = E chi.

Numerov's method runs on the grid z = bottom + width sinh(t), even in t, which resolves a steep wall
and a long tail at once. It carries ratios of neighbouring values, so nothing under- or overflows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError
from rbqmc_cli.model.functions import Function, Triple
from rbqmc_cli.model.interpolation import hermite

KEPT_DECAY = 25.0
"""The solution is kept until ln chi is this far below its peak; formulae continue it from there."""
SOLVED_DECAY = 40.0
"""The grid ends this many decay lengths beyond the turning points, where its walls no longer matter."""
WIDEST_STEP = 10.0  # the search spans t in [-10, 10], some ten thousand widths of the well to either side


@dataclass(frozen=True, eq=False)
class BoundState:
    """z -> (ln chi, its first derivative, its second), with ln chi = 0 at the peak.

    On the grid the second derivative comes from the Schroedinger equation, so the local energy is
    `energy`. Beyond it the curvature dies away exponentially, and ln chi falls in a straight line.
    With `dimensions`, z is a radius in so many, and counts as at least `innermost`. With a `period`, the
    grid spans one, about 0.
    """

    potential: Function
    hbar2_over_m: float
    energy: float
    heights: Array
    logarithms: Array
    slopes: Array
    dimensions: int = 0
    innermost: float = -np.inf
    period: float = 0.0

    def curvature(self, z: Array, slope: Array) -> Array:
        curvature = 2 * (self.potential(z) - self.energy) / self.hbar2_over_m - slope * slope
        return curvature - (self.dimensions - 1) * slope / z if self.dimensions else curvature

    @cached_property
    def _curvatures(self) -> Array:
        return self.curvature(self.heights, self.slopes)

    @property
    def moments(self) -> tuple[float, float]:
        """The mean and the variance of z in chi^2. For a radius, those of one axis."""
        z = self.heights
        density = np.exp(2 * self.logarithms) * np.gradient(z)
        if self.dimensions:
            return 0.0, float(
                np.average(z * z, weights=density * z ** (self.dimensions - 1))
            ) / self.dimensions
        return float(np.average(z, weights=density)), float(np.cov(z, aweights=density, ddof=0))

    def __call__(self, z: Array) -> Triple:
        z = z - self.period * np.round(z / self.period) if self.period else np.maximum(z, self.innermost)
        near = np.clip(z, self.heights[0], self.heights[-1])
        value = hermite(self.heights, self.logarithms, self.slopes, near)
        slope = hermite(self.heights, self.slopes, self._curvatures, near)
        curvature = self.curvature(near, slope)
        beyond = z - near
        # Over this length the slope changes by less than half of itself, so it keeps its sign.
        length = np.where(beyond == 0, 1.0, -slope / (slope * slope + 2 * np.abs(curvature) + 1e-300))
        faded = -np.expm1(-beyond / length)
        return (
            value + slope * beyond + curvature * length * (beyond - length * faded),
            slope + curvature * length * faded,
            curvature * (1 - faded),
        )


def nodes_of(
    centres: Array, edges: Array, wave: Array, decay: float = KEPT_DECAY
) -> tuple[Array, Array, Array]:
    """The `edges` between the `centres` of a wave's cells, with its logarithm and that one's slope there."""
    values = np.interp(edges, centres, wave)
    first, last = np.flatnonzero(values > np.exp(-decay))[[0, -1]]
    kept = slice(first, last + 1)
    values = np.maximum(values[kept], 1e-300)
    return edges[kept], np.log(values), (np.diff(wave) / np.diff(centres))[kept] / values


def solve_bound_state(potential: Function, hbar2_over_m: float, span: tuple[float, float]) -> BoundState:
    """The ground state of a potential whose lowest point lies within the span of z."""
    probes = np.linspace(*span, 2001)
    bottom = float(probes[np.argmin(potential(probes))])
    width = _well_width(potential, hbar2_over_m, bottom, span[1] - span[0])

    wide = _Grid(potential, hbar2_over_m, bottom, width, np.linspace(-WIDEST_STEP, WIDEST_STEP, 1601))
    grid = _Grid(potential, hbar2_over_m, bottom, width, np.linspace(*wide.occupied_steps(), 3001))
    energy = grid.lowest_level(halvings=52)
    logarithms = grid.log_solution(energy)

    f = logarithms  # Sixth-order central differences in t.
    change = (45 * (f[4:-2] - f[2:-4]) - 9 * (f[5:-1] - f[1:-5]) + f[6:] - f[:-6]) / (60 * grid.step)
    heights = grid.z[3:-3]
    logarithms = logarithms[3:-3]
    slopes = change / grid.stretch[3:-3]
    first, last = np.flatnonzero(logarithms > -KEPT_DECAY)[[0, -1]]
    kept = slice(first, last + 1)
    return BoundState(potential, hbar2_over_m, energy, heights[kept], logarithms[kept], slopes[kept])


def _well_width(potential: Function, hbar2_over_m: float, bottom: float, scale: float) -> float:
    """The distance from the bottom at which the rise of U first equals the cost of confinement."""
    distances = scale * np.geomspace(1e-5, 1, 200)
    rise = np.maximum(potential(bottom + distances), potential(bottom - distances))
    confined = rise - potential(np.array(bottom)) > hbar2_over_m / (2 * distances**2)
    return float(distances[np.argmax(confined)]) if confined.any() else scale


class _Grid:
    """With chi = sqrt(dz/dt) psi, the equation is psi''(t) = (barrier - E weight) psi."""

    def __init__(self, potential: Function, hbar2_over_m: float, bottom: float, width: float, t: Array):
        self.t = t
        self.step = float(t[1] - t[0])
        self.z = bottom + width * np.sinh(t)
        self.stretch = width * np.cosh(t)
        self.potential = potential(self.z)
        self.weight = 2 * self.stretch**2 / hbar2_over_m
        self.barrier = self.weight * self.potential + 0.75 * np.tanh(t) ** 2 - 0.5

    def numerov_factor(self, energy: float) -> Array:
        """f such that F = f psi obeys F[k+1] + F[k-1] = (12/f[k] - 10) F[k]."""
        # The limit keeps the recurrence stable deep inside a wall, where chi is negligible anyway.
        return 1 - np.clip(self.step**2 * (self.barrier - energy * self.weight) / 12, -0.5, 0.5)

    def ratios(self, energy: float, direction: int = 1) -> list[float]:
        """F[k+1]/F[k] from one end, up to the first node, so it is complete only below the lowest level."""
        ratios = []
        ratio = float("inf")
        for diagonal in (12 / self.numerov_factor(energy) - 10)[::direction].tolist():
            ratio = diagonal - 1 / ratio
            if ratio <= 0:
                break
            ratios.append(ratio)
        return ratios

    def lowest_level(self, halvings: int) -> float:
        """By bisection on whether the solution has a node."""
        low = float(self.potential.min())
        gap = 1 / float(self.weight.min())
        while len(self.ratios(low + gap)) == len(self.t):
            gap *= 2
        for _ in range(halvings):
            gap /= 2
            if len(self.ratios(low + gap)) == len(self.ratios(low + gap, -1)) == len(self.t):
                low += gap
        return low

    def occupied_steps(self) -> tuple[float, float]:
        """The range of t beyond which the ground state has decayed by SOLVED_DECAY."""
        excess = self.potential - self.lowest_level(halvings=24)
        decay = np.cumsum(np.sqrt(self.weight * np.maximum(excess, 0))) * self.step
        first, last = np.flatnonzero(excess <= 0)[[0, -1]]
        inside = np.flatnonzero((decay > decay[first] - SOLVED_DECAY) & (decay < decay[last] + SOLVED_DECAY))
        if inside[0] == 0 or inside[-1] == len(self.t) - 1:
            raise InputError(
                "ansatz.surface: the external potential binds no atom in z, so there is no bound_state. "
                "Its well must lie below its values at both ends, and be deep enough for this hbar2_over_m."
            )
        return self.t[inside[0] - 1], self.t[inside[-1] + 1]

    def log_solution(self, energy: float) -> Array:
        """ln chi, from the solutions that grow inwards from both ends, joined where they agree best."""
        factor = self.numerov_factor(energy)
        upward = np.array(self.ratios(energy))
        downward = np.array(self.ratios(energy, -1))[::-1]
        joint = int(np.argmin(np.abs(upward + downward - (12 / factor - 10))))
        below = np.cumsum(np.log(upward[:joint])[::-1])[::-1]
        above = np.cumsum(np.log(downward[joint + 1 :]))
        logarithms = -np.r_[below, 0, above] - np.log(factor) + np.log(self.stretch) / 2
        return logarithms - logarithms.max()
