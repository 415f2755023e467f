"""Three atoms on a line in a harmonic trap, with any pair term.

Bosons are known by their wave where x1 < x2 < x3. With the gaps a = x2 - x1 and b = x3 - x2, the energy about
the centre of mass is

    D (psi_a^2 + psi_b^2 - psi_a psi_b) + [W(a) + W(b) + W(a + b) + k (a^2 + a b + b^2)/3] psi^2

and its minimum is as flat across a = 0 and b = 0 as symmetry demands. The basis is products of splines.
"""

import numpy as np

from net.exact.centre_of_mass import Centre
from net.exact.solution import HIGHEST_LEVEL, Solution, boltzmann
from net.exact.splines import Splines, lowest_levels, outermost_radius, pair_knots


def line_triple(system, resolution):
    pair, diffusion, spring = system.pair, system.hbar2_over_m, system.springs[0]
    outermost = outermost_radius(lambda r: pair.potential(r) + spring * r**2 / 4, diffusion, system)
    knots = pair_knots(pair, diffusion, outermost, 8 * resolution / outermost, resolution / 2)
    splines = Splines(knots, 1)
    first, second = np.meshgrid(splines.points, splines.points, indexing="ij")
    near = splines.pair_energies(pair)
    pair_energies = np.add.outer(near, near) + pair.potential(first + second)
    trap_energies = spring * (first**2 + first * second + second**2) / 3

    kept = slice(int(splines.is_shut(pair)), -1)
    values = splines.values[:, kept]
    levels, vectors = _levels(splines, kept, diffusion, pair_energies + trap_energies)
    count = max(np.count_nonzero(levels < levels[0] + HIGHEST_LEVEL * system.temperature), 2)
    weights = boltzmann(levels[:count] - levels[0], system.temperature)
    weights /= weights.sum()
    waves = values @ vectors[:, :count].T.reshape(count, values.shape[1], -1) @ values.T
    shares = np.outer(splines.weights, splines.weights) * np.tensordot(weights, waves**2, 1)

    centre = Centre(system)
    found = {
        "energy": weights @ levels[:count] + centre.kinetic_energy + centre.external_energy,
        "pair_energy": np.sum(shares * pair_energies),
        "external_energy": np.sum(shares * trap_energies) + centre.external_energy,
    }
    is_visited = shares > 1e-12
    offsets = np.array([2 * first + second, first - second, first + 2 * second])[:, is_visited] / 3
    thirds = np.tile(shares[is_visited], 3) / 3
    found |= centre.densities(np.abs(offsets).reshape(-1, 1), thirds)
    distances = np.array([first, second, first + second])[:, is_visited].ravel()

    def structure(waves):
        return 1 + 2 * np.cos(np.outer(waves[:, 0], distances)) @ thirds

    kinetic = found["energy"] - found["pair_energy"] - found["external_energy"]
    gap = levels[1] - levels[0]
    return Solution(found, min(gap, centre.gap), min(gap, centre.even_gap), kinetic, structure)


def _levels(splines, kept, diffusion, energies):
    """The levels in order, and their coefficients [splines^2, levels]. `energies` is [points, points]."""
    values, slopes, weights = splines.values[:, kept], splines.slopes[:, kept], splines.weights
    size = values.shape[1]
    overlap = values.T * weights @ values
    stiffness = slopes.T * weights @ slopes
    mixed = slopes.T * weights @ values
    kinetic = np.kron(stiffness, overlap) + np.kron(overlap, stiffness)
    kinetic -= (np.kron(mixed, mixed.T) + np.kron(mixed.T, mixed)) / 2
    products = np.einsum("p,pi,pj->pij", weights, values, values).reshape(len(weights), -1)
    potential = (products.T @ energies @ products).reshape((size,) * 4).swapaxes(1, 2).reshape(size**2, -1)
    hamiltonian, overlap = diffusion * kinetic + potential, np.kron(overlap, overlap)

    # The mirror that swaps a and b halves the matrices.
    found = []
    for sign, diagonal in ((1, 0), (-1, 1)):
        rows, columns = np.triu_indices(size, diagonal)
        own, mirrored = rows * size + columns, columns * size + rows
        halves = (matrix[own][:, own] + sign * matrix[own][:, mirrored] for matrix in (hamiltonian, overlap))
        levels, vectors = lowest_levels(*halves)
        whole = np.zeros((size**2, len(levels)))
        whole[own] += vectors
        whole[mirrored] += sign * vectors
        found.append((levels, whole / np.sqrt(2)))
    levels, vectors = (np.concatenate(parts, axis=-1) for parts in zip(*found, strict=True))
    return np.sort(levels), vectors[:, np.argsort(levels)]
