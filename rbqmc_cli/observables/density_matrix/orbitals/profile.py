"""The atoms' density along one variable, from a survey of their positions, and polynomials that go with it.

With the density n(q) and its running integral u(q), the functions sqrt(n) P_k(u) are orthonormal, where P_k
are Legendre's polynomials on [0, 1]. They are complete, and finest where the atoms are, whatever the shape.
"""

import numpy as np
from numpy.polynomial import legendre

from rbqmc_cli.arrays import Array
from rbqmc_cli.observables.base.bins import Bins
from rbqmc_cli.observables.density_matrix.orbitals.variables import Variable

DEGREES = 16
_CELLS = 8192
_STRAYS = 1e-3  # the share of the points at either end that do not set the range
_BANDWIDTHS = np.geomspace(2, _CELLS, 25)  # in cells


class Profile:
    """All is constant within each of its fine cells, so that integrals are sums, and exact.

    `amplitudes` [cells + 2] is sqrt(n), and `polynomials` is [cells + 2, DEGREES]. The first and the last
    cell stand for all beyond the range, and hold 0.
    """

    def __init__(self, variable: Variable, points: Array, spacing: float) -> None:
        """`points` [n, 3] are in the order of their steps. `spacing` sets the range if they all coincide."""
        self.variable = variable
        values = variable.of(points)
        self.bins = _cells_around(values, variable.bounds, spacing)
        volumes = variable.volumes(self.bins)
        shares = _smooth_shares(self.bins.index_of(values), volumes)
        self._running = np.r_[0, np.cumsum(shares)]
        self.amplitudes = np.pad(np.sqrt(shares / volumes), 1)
        self.polynomials = np.pad(_orthonormal_polynomials(shares), ((1, 1), (0, 0)))

    def cells(self, positions: Array) -> Array:
        return self.bins.index_of(self.variable.of(positions))

    def quantile(self, shares: Array) -> Array:
        """The variable's values below which these shares of the density lie."""
        return np.interp(shares, self._running, self.bins.edges)


def _cells_around(values: Array, bounds: tuple[float, float], spacing: float) -> Bins:
    low, high = np.quantile(values, [_STRAYS, 1 - _STRAYS])
    margin = (high - low) / 2 or spacing
    return Bins(max(low - margin, bounds[0]), min(high + margin, bounds[1]), _CELLS)


def _smooth_shares(cells: Array, volumes: Array) -> Array:
    """[cells]: each one's share of the density, which is never 0.

    The histogram is smoothed by the Gaussian with which each half of the points best predicts the other.
    The halves are the earlier and the later points, since neighbours in time are correlated.
    """
    halves = np.array([np.bincount(half, minlength=_CELLS + 2)[1:-1] for half in np.array_split(cells, 2)])

    def likelihood(bandwidth: float) -> float:
        return float(np.sum(halves[::-1] * np.log(_smoothed(halves, volumes, bandwidth))))

    return _smoothed(halves.sum(axis=0), volumes, max(_BANDWIDTHS[::-1], key=likelihood))


def _smoothed(counts: Array, volumes: Array, bandwidth: float) -> Array:
    """Shares [..., cells] from the counts, with one more point that is spread over all cells."""
    from scipy.fft import dct, idct  # slow to import

    damping = np.exp(-0.5 * np.square(np.pi * bandwidth * np.arange(_CELLS) / _CELLS))
    density = idct(damping * dct(counts)) / idct(damping * dct(volumes))
    amounts = density.clip(0) * volumes + 1 / _CELLS
    return amounts / amounts.sum(axis=-1, keepdims=True)


def _orthonormal_polynomials(shares: Array) -> Array:
    """[cells, DEGREES]: Legendre's in the running share, corrected for the cells' finite size."""
    middles = np.cumsum(shares) - shares / 2
    roots = np.sqrt(shares)[:, None]
    columns, triangle = np.linalg.qr(roots * legendre.legvander(2 * middles - 1, DEGREES - 1))
    return columns * np.copysign(1, np.diag(triangle)) / roots
