"""Canonical ensembles that are known without Monte Carlo, for k_B = 1 and by default hbar^2/m = 1."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import logsumexp

from rbqmc_cli.arrays import Array

_STEP = 1e-3
_WAVES = np.arange(-40, 41)


def slope(function: Callable[[float], float], x: float) -> float:
    return (function(x * (1 + _STEP)) - function(x * (1 - _STEP))) / (2 * _STEP * x)


def curvature(function: Callable[[float], float], scale: float) -> float:
    """At 0, of an even function."""
    return 2 * (function(_STEP * scale) - function(0)) / (_STEP * scale) ** 2


def boson_logarithms(one: Callable[[float], float], atoms: int, beta: float) -> Array:
    """ln Z_n for n up to `atoms`, from Z_n = (1/n) sum_k Z_1(k beta) Z_(n - k). `one` gives ln Z_1."""
    cycles = np.array([one(k * beta) for k in range(1, atoms + 1)])
    logarithms = np.zeros(atoms + 1)
    for n in range(1, atoms + 1):
        logarithms[n] = logsumexp(cycles[:n] + logarithms[n - 1 :: -1]) - np.log(n)
    return logarithms


def line_levels(potential: Callable[[Array], Array], low: float, high: float, diffusion: float) -> Array:
    """The lowest 60 between two walls, by finite differences."""
    x, step = np.linspace(low, high, 6001, retstep=True)
    bands = potential(x[1:-1]) + 2 * diffusion / step**2, np.full(len(x) - 3, -diffusion / step**2)
    return eigh_tridiagonal(*bands, eigvals_only=True, select="i", select_range=(0, 59))


@dataclass(frozen=True)
class IdealGas:
    """In a box with periodic `edges`, and across it with the `levels` of one atom.

    Along the first edge there may be the potential `depth` sin^2(pi x `wells`/edge).
    """

    atoms: int
    temperature: float
    edges: Sequence[float]
    hbar2_over_m: float = 1.0
    levels: Sequence[float] = (0.0,)
    depth: float = 0.0
    wells: int = 1
    exchanges: bool = True

    def _spectra(self, twist: float) -> list[Array]:
        first, *others = (
            self.hbar2_over_m / 2 * (2 * np.pi * _WAVES / edge + twist * (axis == 0)) ** 2
            for axis, edge in enumerate(self.edges)
        )
        lattice = self.depth * (np.eye(len(first)) / 2 - np.eye(len(first), k=-self.wells) / 4)
        return [np.linalg.eigvalsh(np.diag(first) + lattice), *others, np.asarray(self.levels)]

    def _one(self, twist: float = 0.0) -> Callable[[float], float]:
        spectra = self._spectra(twist)
        return lambda beta: sum(logsumexp(-beta * spectrum) for spectrum in spectra)

    def _logarithm(self, beta: float, twist: float = 0.0) -> float:
        one = self._one(twist)
        return boson_logarithms(one, self.atoms, beta)[-1] if self.exchanges else self.atoms * one(beta)

    @property
    def energy(self) -> float:
        return -slope(self._logarithm, 1 / self.temperature)

    @property
    def superfluid_fraction(self) -> float:
        """Along the first edge, from the free energy under a twist of the boundary."""
        stiffness = curvature(lambda twist: self._logarithm(1 / self.temperature, twist), 10 / self.edges[0])
        return -stiffness * self.temperature / (self.atoms * self.hbar2_over_m)

    def _shares(self, cycle: Callable[[float], float]) -> Array:
        """[atoms]: exp(cycle(k beta)) Z_(N - k)/(N Z_N)."""
        beta = 1 / self.temperature
        logarithms = boson_logarithms(self._one(), self.atoms, beta)
        own = np.array([cycle(k * beta) for k in range(1, self.atoms + 1)])
        return np.exp(own + logarithms[-2::-1] - logarithms[-1]) / self.atoms

    @property
    def cycles(self) -> Array:
        """The share of the atoms in cycles of each length."""
        return self._shares(self._one())

    @property
    def lowest_share(self) -> float:
        """Of the atoms, in the lowest state of one."""
        lowest = sum(spectrum.min() for spectrum in self._spectra(0))
        return float(self._shares(lambda beta: -beta * lowest).sum())


@dataclass(frozen=True)
class Springs:
    """U = r^2/2, and W = `strength` r^2. The centre of mass feels U alone. The rest is an ideal gas."""

    atoms: int
    temperature: float
    strength: float
    dimensions: int = 3
    exchanges: bool = True

    def _logarithm(self, beta: float, rotation: float = 0.0, squeeze: float = 1.0) -> float:
        """Seen from a frame that turns about z, with U in x and y multiplied by `squeeze`."""

        def one(beta: float, square: float) -> float:
            frequencies = np.sqrt(square + np.array([squeeze, squeeze, 1])) + rotation * np.array([1, -1, 0])
            return -np.log(2 * np.sinh(beta * frequencies[: self.dimensions] / 2)).sum()

        internal = 2 * self.atoms * self.strength
        gas = self.atoms * one(beta, internal)
        if self.exchanges:
            gas = boson_logarithms(lambda time: one(time, internal), self.atoms, beta)[-1]
        return gas + one(beta, 0) - one(beta, internal)

    @property
    def energy(self) -> float:
        return -slope(self._logarithm, 1 / self.temperature)

    @property
    def classical_inertia(self) -> float:
        """The mean of sum (x^2 + y^2)."""
        return (
            -2
            * self.temperature
            * slope(lambda squeeze: self._logarithm(1 / self.temperature, 0, squeeze), 1)
        )

    @property
    def superfluid_fraction(self) -> float:
        inertia = self.temperature * curvature(lambda rate: self._logarithm(1 / self.temperature, rate), 1)
        return 1 - inertia / self.classical_inertia


def trapped_pair(
    potential: Callable[[Array], Array],
    wall: float,
    frequency: float,
    hbar2_over_m: float,
    temperature: float,
) -> float:
    """The energy of two bosons in an isotropic trap in three dimensions, from their even partial waves."""
    reach = wall + 16 * np.sqrt(hbar2_over_m / frequency * max(temperature / frequency, 1))
    waves = np.arange(0, 40, 2)

    def effective(wave: int) -> Callable[[Array], Array]:
        return lambda r: (
            potential(r) + (frequency * r) ** 2 / (4 * hbar2_over_m) + hbar2_over_m * wave * (wave + 1) / r**2
        )

    levels = np.array([line_levels(effective(wave), wall, reach, hbar2_over_m) for wave in waves])
    weights = (2 * waves[:, None] + 1) * np.exp(-(levels - levels.min()) / temperature)
    return np.average(levels, weights=weights) + 1.5 * frequency / np.tanh(frequency / (2 * temperature))
