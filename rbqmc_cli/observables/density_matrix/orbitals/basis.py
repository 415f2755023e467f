"""Orthonormal orbitals, the first of which is a guess at the condensate's: the root of the density.

The guess is the product of one profile for each variable. The others multiply it by products of the profiles'
polynomials, from low degrees to high. An error e in the best combination costs e^2 in the eigenvalue.
"""

import itertools
import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.system import Model
from rbqmc_cli.observables.density_matrix.keys import ORBITALS
from rbqmc_cli.observables.density_matrix.orbitals.patterns import Pattern
from rbqmc_cli.observables.density_matrix.orbitals.profile import DEGREES, Profile
from rbqmc_cli.observables.density_matrix.orbitals.variables import Variable, repeated_volume

_DEGREE_POWER = 0.8  # below 1, a high degree in one variable comes before middling ones in several
_NODES = 2**16  # of the quadrature that a pattern needs
_STRIDES = 1.2207440846057596 ** -np.arange(1, 4)  # the root of x^4 = x + 1 spreads nodes evenly in a cube
_RIDGE = 1e-6  # keeps an orbital that the others nearly span from being scaled up without bound


def choose_degrees(variables: int) -> Array:
    """[orbitals, variables]: the degrees of the polynomials in each product."""

    def rank(degrees: tuple[int, ...]) -> float:
        return math.fsum(degree**_DEGREE_POWER for degree in degrees)

    return np.array(sorted(itertools.product(range(DEGREES), repeat=variables), key=rank)[:ORBITALS], int)


class Basis:
    """Fitted to a survey's `points` [n, 3]. A `pattern` puts its functions in the place of the guess."""

    def __init__(
        self, model: Model, variables: list[Variable], pattern: Pattern | None, points: Array
    ) -> None:
        self._profiles = [Profile(variable, points, model.spacing) for variable in variables]
        self._degrees = choose_degrees(len(variables))
        self._scale = repeated_volume(model, variables) ** -0.5
        self._pattern = pattern
        self._mixing = self._orthonormal_mixing() if pattern else None

    def matrix(self, first: Array, second: Array, weights: Array) -> Array:
        """[walkers, orbitals, orbitals]: the mean over samples of weight f_a(first) f_b(second).

        The positions are [walkers, samples, 3], and the weights [walkers, samples].
        """
        rows = self._functions(first.reshape(-1, 3)).reshape(*weights.shape, -1)
        columns = self._functions(second.reshape(-1, 3)).reshape(*weights.shape, -1)
        if self._mixing is not None:
            rows = rows @ self._mixing
            columns = columns @ self._mixing
        rows *= weights[..., None] / weights.shape[1]
        return rows.mT @ columns

    def _guess(self, positions: Array) -> Array:
        guess = np.full(len(positions), self._scale)
        for profile in self._profiles:
            guess *= profile.amplitudes[profile.cells(positions)]
        return guess

    def _functions(self, positions: Array) -> Array:
        """[n, orbitals] at `positions` [n, 3]. They are orthonormal unless there is a pattern."""
        guess = self._guess(positions)
        polynomials = np.ones((len(positions), len(self._degrees)))
        for profile, degrees in zip(self._profiles, self._degrees.T, strict=True):
            polynomials *= profile.polynomials[profile.cells(positions)].take(degrees, axis=1)
        functions = guess[:, None] * polynomials
        if not self._pattern:
            return functions
        # The pattern's functions replace the guess, and push the last of the others out.
        orbitals = len(self._degrees)
        leading = np.transpose(self._pattern(positions, guess, polynomials))[:, : orbitals // 2]
        count = leading.shape[1]
        functions[:, count:] = functions[:, 1 : 1 + orbitals - count].copy()
        functions[:, :count] = leading
        return functions

    def _orthonormal_mixing(self) -> Array:
        """[orbitals, orbitals], triangular: Gram and Schmidt's combinations of the functions.

        The overlaps are integrated on nodes that are distributed as the guess's square. With a pattern, the
        variables are positions along perpendicular lines.
        """
        nodes = np.zeros((_NODES, 3))
        for axis, profile in enumerate(self._profiles):
            places = profile.quantile((np.arange(_NODES) * _STRIDES[axis] + 0.5) % 1)
            nodes += np.outer(places, profile.variable.direction or np.eye(3)[axis])
        ratios = self._functions(nodes) / self._guess(nodes)[:, None]
        overlaps = ratios.T @ ratios / _NODES
        overlaps += _RIDGE * np.diag(np.diag(overlaps))
        return np.linalg.inv(np.linalg.cholesky(overlaps)).T
