"""Functions of one coordinate on an even grid, which is periodic or so wide that its ends do not matter."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from net.exact.splines import occupied_span

_SEARCHED = 30.0  # lengths, to either side


@dataclass(frozen=True)
class LineGrid:
    low: float
    width: float
    count: int
    is_periodic: bool

    @property
    def step(self):
        return self.width / self.count

    @property
    def points(self):
        return self.low + self.step * np.arange(self.count)

    def density(self, shares):
        """The smooth density whose points have these shares."""
        return self._smooth(self.points, shares / self.step)

    def binned(self, shares, edges):
        if not self.is_periodic:
            edges = np.clip(edges, *self.points[[0, -1]])
        density = self.density(shares)
        return np.array([density.integrate(*ends) for ends in itertools.pairwise(edges)])

    def diagonal_sums(self, matrix):
        """s -> the sum of a symmetric matrix [points, points] over the entries that are s apart."""
        indices = np.arange(self.count)
        offsets = (
            (indices - indices[:, None]) % self.count if self.is_periodic else indices - indices[:, None]
        )
        is_upper = offsets >= 0
        sums = np.bincount(offsets[is_upper], matrix[is_upper], self.count)
        # Beside a contact it has a kink at 0, so the spline does not pass through there.
        last = sums[0] if self.is_periodic else 0.0
        spline = make_interp_spline(self.step * np.arange(self.count + 1), np.r_[sums, last], k=5)
        return lambda s: spline(np.minimum(np.abs(s), self.width))

    def _smooth(self, points, values):
        if self.is_periodic:
            closed = np.r_[points, points[0] + self.width], np.r_[values, values[0]]
            return make_interp_spline(*closed, k=5, bc_type="periodic")
        return make_interp_spline(points, values, k=5)


def reach_along(system, axis, potential):
    """The ends of an axis, and the largest wave number of one atom's motion along it."""
    diffusion, edge = system.hbar2_over_m / 2, system.edges[axis]
    half = edge / 2 or _SEARCHED * system.length
    low, high, ceiling = occupied_span(potential, diffusion, -half, half, system.temperature)
    if edge:
        low, high = -half, half
    bottom = potential(np.linspace(low, high, 1000)).min()
    return low, high, np.sqrt((ceiling - bottom) / diffusion)
