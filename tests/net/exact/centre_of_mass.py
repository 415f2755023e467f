"""Atoms whose centre of mass moves by itself: in a harmonic trap along some axes, or else freely."""

import itertools

import numpy as np
from scipy import special

from net.exact.solution import Solution
from net.exact.trial import orbital_power


class Centre:
    """Along the trapped axes it is a Gaussian with these `variances` [dimensions], which are 0 elsewhere."""

    def __init__(self, system):
        self.system = system
        self.frequencies = np.sqrt(system.hbar2_over_m * system.springs)
        trapped = self.frequencies > 0
        frequencies, power = self.frequencies[trapped], orbital_power(system)
        heat = 1 / np.tanh(frequencies / (2 * system.temperature)) if system.temperature else 1.0
        self.kinetic_energy = np.sum(frequencies * heat) * power / 4
        self.external_energy = np.sum(frequencies * heat) / (4 * power)
        self.variances = np.zeros(system.dimensions)
        self.variances[trapped] = system.hbar2_over_m * heat / (2 * system.atoms * frequencies * power)
        # Round a periodic axis, the centre takes one quantum of momentum.
        drifts = system.hbar2_over_m * (2 * np.pi / system.edges[system.edges > 0]) ** 2 / (2 * system.atoms)
        self.gap = min([*frequencies, *drifts], default=np.inf)
        self.even_gap = 2 * min(frequencies, default=np.inf)

    def densities(self, offsets, shares):
        """Of atoms that are `offsets` [n, dimensions] from the centre, or mirror images of those."""
        system, values = self.system, {}
        for name, axis in (("density_x", 0), ("density_z", 2))[: 1 + (system.dimensions == 3)]:
            edges = system.axis_bins(axis)
            if system.edges[axis]:
                values[name] = np.diff(edges) / system.edges[axis]
            elif self.variances[axis]:
                places, merged = _merged(offsets[:, axis], shares)
                below = sum(
                    special.ndtr((edges[:, None] + sign * places) / np.sqrt(self.variances[axis]))
                    for sign in (-1, 1)
                )
                values[name] = np.diff(below @ merged) / 2
        if system.has_radius:
            across = list(system.across)
            squares, variances = np.sum(offsets[:, across] ** 2, axis=1), self.variances[across]
            values["mean_square_radius"] = shares @ squares + variances.sum()
            if variances[0] and np.allclose(variances, variances[0], atol=0):
                places, merged = _merged(squares / variances[0], shares)
                within = special.chndtr(system.radius_bins[:, None] ** 2 / variances[0], len(across), places)
                values["density_radial"] = np.diff(within @ merged)
        return values

    def solution(self, relative_energy, pair_energy, gap, separations, shares):
        """Of two atoms whose `separations` [n, dimensions], and their mirror images, have these shares."""
        external = self.external_energy + shares @ separations**2 @ self.system.springs / 4
        energy = relative_energy + self.kinetic_energy + self.external_energy
        values = {"energy": energy, "pair_energy": pair_energy, "external_energy": external}
        values |= self.densities(separations / 2, shares)

        def structure(vectors):
            return np.array([1 + shares @ np.cos(separations * vector).prod(axis=1) for vector in vectors])

        kinetic = energy - pair_energy - external
        return Solution(values, min(gap, self.gap), min(gap, self.even_gap), kinetic, structure)


def _merged(places, shares):
    """The distinct places, each with its summed share."""
    scale = np.abs(places).max()
    distinct, indices = np.unique(np.round(places / scale, 10), return_inverse=True)
    return distinct * scale, np.bincount(indices, shares)


def product_points(axes):
    """Points [n, axes] and weights [n], from (points, weights) along each axis."""
    points = np.array(list(itertools.product(*(points for points, _ in axes))))
    return points, np.prod(list(itertools.product(*(weights for _, weights in axes))), axis=1)
