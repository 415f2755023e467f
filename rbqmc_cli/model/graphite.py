"""Helium above graphite: a smooth fitted potential, and the sum over the carbon atoms."""

import math
from dataclasses import dataclass

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.units import Sizes

_USUAL = Sizes()
_PEAK, _FADED = 0.511, 10.0  # in A: the span of the smooth potential
SHELLS = (((2, 0), (1, 1)), ((3, 1), (0, 2)), ((4, 0), (2, 2)), ((5, 1), (4, 2), (1, 3)))
"""The honeycomb's four shortest shells of wave vectors, 2 pi (+-m/cell x, +-n/cell y), as (m, n)."""


@dataclass(frozen=True)
class SmoothGraphite:
    """z -> U: the Joly-Lhuillier-Brami potential without its corrugation.

    The formula peaks close to the sheet and then falls without bound, so U is held at that peak.
    """

    sizes: Sizes = _USUAL  # of the deck's units, in A and K

    @property
    def span(self) -> tuple[float, float]:
        return _PEAK / self.sizes.length, _FADED / self.sizes.length

    def __call__(self, z: Array) -> Array:
        z = np.maximum(z * self.sizes.length, _PEAK)
        return (2266522.5 * np.exp(-3.715 * z) - 1830.0215 / z**3 - 10305.563 / z**4) / self.sizes.energy


@dataclass(frozen=True)
class CarbonSheets:
    """z -> U: the lateral average of Lennard-Jones carbon atoms in sheets at z = 0, -separation, ...

    One sheet with n atoms per area gives 2 pi n epsilon sigma^2 [(2/5)(sigma/z)^10 - (sigma/z)^4].
    """

    epsilon: float
    sigma: float
    bond: float
    sheets: int
    separation: float

    @property
    def floor(self) -> float:
        """U is held below this height, where four shells no longer describe the corrugation."""
        return self.sigma / 2

    @property
    def span(self) -> tuple[float, float]:
        return self.floor, 4 * self.sigma

    @property
    def carbon_density(self) -> float:
        return 4 / (3 * math.sqrt(3) * self.bond**2)

    def __call__(self, z: Array) -> Array:
        z = np.maximum(z, self.floor)
        total = np.zeros(np.shape(z))
        for sheet in range(self.sheets):
            square = np.square(self.sigma / (z + sheet * self.separation))
            fourth = square * square
            total += fourth * (0.4 * fourth * square - 1)
        return 2 * math.pi * self.carbon_density * self.epsilon * self.sigma**2 * total


@dataclass(frozen=True)
class Corrugation:
    """What the top sheet's atoms add to the lateral average: sum_k amplitudes_k(z) patterns_k(x, y).

    This is Steele's Fourier expansion. `cell` holds the periods in x and y, (3, sqrt 3) bonds unless
    stretched to fit a box, and `origin` is the centre of a hexagon.
    """

    carbon: CarbonSheets
    cell: tuple[float, float]
    origin: tuple[float, float]

    def kinetic_energy(self, hbar2_over_m: float) -> float:
        """D g^2/2 in K, for the longest wave."""
        return hbar2_over_m / 2 * (4 * math.pi / self.cell[0]) ** 2

    def amplitudes(self, z: Array) -> Array:
        """[4, ...]: 4 pi n epsilon [sigma^12/120 (g/2z)^5 K5(gz) - sigma^6/2 (g/2z)^2 K2(gz)]."""
        from scipy.special import kv

        carbon = self.carbon
        z = np.maximum(z, carbon.floor)
        scale = 4 * math.pi * carbon.carbon_density * carbon.epsilon * carbon.sigma**2
        rows = []
        for (m, n), *_ in SHELLS:
            g = 2 * math.pi * math.hypot(m / 3, n / math.sqrt(3)) / carbon.bond
            x = g * carbon.sigma**2 / (2 * z)
            rows.append(scale * (x**5 * kv(5, g * z) / 120 - x**2 * kv(2, g * z) / 2))
        return np.array(rows)

    def patterns(self, x: Array, y: Array, orders: tuple[int, int] = (0, 0)) -> Array:
        """[4, ...]: each shell's sum of cos(g.r), times the structure factor of the cell's two atoms.

        With `orders`, their derivatives along x and y.
        """
        phase_x = 2 * math.pi * (x - self.origin[0]) / self.cell[0]
        phase_y = 2 * math.pi * (y - self.origin[1]) / self.cell[1]

        def wave(m: int, n: int) -> Array:
            signs = 4 if m and n else 2
            along_x, along_y = (
                (2 * math.pi * number / period) ** order * np.cos(number * phase + order * math.pi / 2)
                for number, phase, period, order in zip(
                    (m, n), (phase_x, phase_y), self.cell, orders, strict=True
                )
            )
            return signs * 2 * math.cos(2 * math.pi * m / 3) * along_x * along_y

        return np.array([sum(wave(m, n) for m, n in shell) for shell in SHELLS])
