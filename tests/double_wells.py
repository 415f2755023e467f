"""Atoms in two wells, solved by finite differences, for hbar^2/m = 1."""

import functools
import itertools

import numpy as np
from scipy.linalg import eigh_tridiagonal


def tilted(z):
    return 2 * (z * z - 2.25) ** 2 + 0.3 * z


def lopsided(x):
    """The well at 2 is the deeper. That at -2 is so much softer that it has the lower level."""
    return -np.logaddexp(-40 * (x - 2) ** 2 + 2, -4 * (x + 2) ** 2)


def states(potential, reach, count=None, points=4000):
    """The places [points], the lowest levels [count] and their waves [points, count]."""
    x, step = np.linspace(-reach, reach, points, retstep=True)
    bands = potential(x) + 1 / step**2, np.full(points - 1, -0.5 / step**2)
    return x, *eigh_tridiagonal(*bands, select="i", select_range=(0, (count or points) - 1))


def thermal_mean(levels, temperature):
    return np.average(levels, weights=np.exp((levels[0] - levels) / temperature))


def boson_levels(potential, reach, atoms, strength, orbitals=10):
    """With the pair potential strength r^2, in the symmetric products of one atom's lowest states."""
    x, levels, waves = states(potential, reach, orbitals)
    place, square = (waves.T @ (x[:, None] ** power * waves) for power in (1, 2))

    def of_atom(matrix, atom):
        return functools.reduce(np.kron, [matrix if k == atom else np.eye(orbitals) for k in range(atoms)])

    own = np.diag(levels) + strength * (atoms - 1) * square
    hamiltonian = sum(of_atom(own, atom) for atom in range(atoms))
    for first, second in itertools.combinations(range(atoms), 2):
        hamiltonian -= 2 * strength * of_atom(place, first) @ of_atom(place, second)
    products = np.sort(list(itertools.product(range(orbitals), repeat=atoms)))
    kinds = np.unique(products, axis=0, return_inverse=True)[1].ravel()
    basis = np.eye(kinds.max() + 1)[kinds] / np.sqrt(np.bincount(kinds))
    return np.linalg.eigvalsh(basis.T @ hamiltonian @ basis)
