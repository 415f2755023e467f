"""The density matrix of impenetrable bosons on a line, whose state is the modulus of free fermions'."""

import numpy as np
from scipy import special


def trap_orbitals(atoms, x):
    """[atoms, points], not normalised, for hbar^2/m = omega = 1."""
    return special.eval_hermite(np.arange(atoms)[:, None], x) * np.exp(-x * x / 2)


def ring_orbitals(atoms, x):
    """The same at unit density. Those of an even number of atoms are antiperiodic."""
    waves = 2 * np.pi * (np.arange(atoms) - (atoms - 1) / 2)[:, None] / atoms
    return np.cos(waves * x) + np.sin(waves * x)


def density_matrix(orbitals):
    """[points, points] with a trace of 1, from orthogonal `orbitals` [atoms, points] on an even grid.

    Each other atom between x and x' changes the fermions' sign. The mean of that sign is a determinant of the
    orbitals' overlaps, in which the part between x and x' counts as negative.
    """
    atoms, points = orbitals.shape
    columns = (orbitals / np.linalg.norm(orbitals, axis=1, keepdims=True)).T
    products = columns[:, :, None] * columns[:, None, :]
    below = np.cumsum(products, axis=0) - products / 2
    first, second = np.triu_indices(points)
    bordered = np.zeros((len(first), atoms + 1, atoms + 1))
    bordered[:, 1:, 1:] = np.eye(atoms) - 2 * (below[second] - below[first])
    bordered[:, 0, 1:] = columns[first]
    bordered[:, 1:, 0] = columns[second]
    matrix = np.empty((points, points))
    matrix[first, second] = matrix[second, first] = -np.linalg.det(bordered) / atoms
    return matrix


def curve_and_fraction(atoms, is_ring, r_max, bins):
    """The mean of n(r) over each bin, and the condensate fraction."""
    length = atoms if is_ring else 12
    points = 240
    x = length * ((np.arange(points) + 0.5) / points - 0.5)
    matrix = density_matrix((ring_orbitals if is_ring else trap_orbitals)(atoms, x))
    curve = points * matrix[0] if is_ring else [np.trace(matrix, offset) for offset in range(points)]
    r = r_max * (np.arange(100 * bins) + 0.5) / (100 * bins)
    return np.interp(r, x - x[0], curve).reshape(bins, -1).mean(axis=1), np.linalg.eigvalsh(matrix)[-1]
