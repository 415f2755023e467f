"""The external terms, typed in from the manual and not imported from the program."""

import math

import numpy as np
from scipy import special

from net.system import AXES_OF, External

_GRAPHITE_PEAK = 0.511  # A
# Helium beside carbon, in A and K
EPSILON = 16.2463
SIGMA = 2.74
BOND = 1.42
_LAYER_SPACING = 3.35
_CARBON_DENSITY = 0.114


def harmonic(springs, dimensions):
    """`springs` is {coordinate: k}."""
    constants = [0.0] * dimensions
    for coordinate, spring in springs.items():
        for axis in AXES_OF[coordinate][:dimensions]:
            constants[axis] = spring
    parts = {coordinate: lambda q, k=spring: k * q**2 / 2 for coordinate, spring in springs.items()}
    return External({"kind": "harmonic", "k": springs.get("r", constants)}, parts)


def optical_lattice(waves, dimensions):
    """`waves` is {coordinate: (depth, period)}."""
    depths, periods = zip(*(waves.get(axis, (0, 0)) for axis in "xyz"[:dimensions]), strict=True)
    parts = {
        coordinate: lambda q, depth=depth, period=period: depth * np.sin(np.pi * q / period) ** 2
        for coordinate, (depth, period) in waves.items()
    }
    return External({"kind": "optical_lattice", "depth": list(depths), "period": list(periods)}, parts)


def table(coordinate, potential):
    keys = {"kind": "table", "coordinate": coordinate}
    return External(keys, {coordinate: potential}, is_substrate=coordinate == "z")


def function(parts, turn=0.0):
    return External({"kind": "function"}, parts, turn=turn)


def graphite():
    def potential(z):
        z = np.maximum(z, _GRAPHITE_PEAK)
        return 2266522.5 * np.exp(-3.715 * z) - 1830.0215 / z**3 - 10305.563 / z**4

    return External({"kind": "graphite"}, {"z": potential}, is_substrate=True)


def site_sum(layers):
    """Its part is the mean over the plane. `exact.corrugated` adds the rest."""
    carbon_per_area = 4 / (3 * math.sqrt(3) * BOND**2)

    def potential(z):
        heights = np.maximum(z, SIGMA / 2)[..., None] + _LAYER_SPACING * np.arange(layers)
        sheets = 0.4 * (SIGMA / heights) ** 10 - (SIGMA / heights) ** 4
        return 2 * np.pi * carbon_per_area * EPSILON * SIGMA**2 * sheets.sum(axis=-1)

    return External({"kind": "site_sum", "layers": layers}, {"z": potential}, is_substrate=True)


def pore(radius):
    """Tjatjopoulos's closed form for a cylindrical shell, summed over the shells beyond the radius."""
    nodes, weights = special.roots_legendre(80)
    shares = (nodes + 1) / 2  # the pore's radius over a shell's

    def shells(rho, power):
        """The integral of 1/distance^(2 power) over the solid."""
        sizes = radius / shares
        ratios = (rho[..., None] / sizes) ** 2
        line = math.sqrt(math.pi) * special.gamma(power - 0.5) / special.gamma(power)
        rings = special.hyp2f1(1.5 - power, 1.5 - power, 1, ratios) / (1 - ratios) ** (2 * power - 2)
        return 2 * np.pi * line * (rings * sizes ** (2 - 2 * power)) @ (weights / 2 * radius / shares**2)

    def potential(rho):
        held, places = np.unique(np.minimum(rho, radius - SIGMA / 4), return_inverse=True)
        energies = SIGMA**12 * shells(held, 6) - SIGMA**6 * shells(held, 3)
        return 4 * EPSILON * _CARBON_DENSITY * energies[places]

    return External({"kind": "pore", "radius": radius}, {"rho": potential})
