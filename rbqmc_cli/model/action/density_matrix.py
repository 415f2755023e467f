"""exp(-time H) for one coordinate, with H = -diffusion lap + V, on cells of any widths.

The coordinate is a height, with `dimensions` 0, or the radius in so many dimensions. The matrix is squared
from a tiny time. All its elements are positive, so each keeps its relative precision, even deep in a core.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.functions import Function

_FIRST_STEP = 0.05  # of the fastest rate's time
_HIGHEST_WALL = 20.0  # in a cell's own kinetic energy
_NEGLIGIBLE = 1e-120  # smaller elements would give subnormal products, which are slow


@dataclass(frozen=True, eq=False)
class Cells:
    """Finite volumes between `edges` [cells + 1], in A. Nothing flows out at either end."""

    edges: Array
    dimensions: int

    @cached_property
    def centres(self) -> Array:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def volumes(self) -> Array:
        power = max(self.dimensions, 1)
        return np.diff(self.edges**power) / power

    def averages(self, potential: Function, diffusion: float) -> Array:
        """V in each cell, held at a height that is a hard wall for a cell of its width."""
        widths = np.diff(self.edges)
        values = potential(self.edges[:-1, None] + widths[:, None] * (np.arange(8) + 0.5) / 8).mean(axis=1)
        return np.minimum(values, values.min() + _HIGHEST_WALL * diffusion / widths**2)

    def laplacian(self, wave: int) -> Array:
        """[cells, cells], of the partial wave 0 or 1. The second's centrifugal term makes lap r = 0 exact."""
        flows = self.edges[1:-1] ** max(self.dimensions - 1, 0) / np.diff(self.centres)
        matrix = np.diag(flows, 1) + np.diag(flows, -1)
        matrix = (matrix - np.diag(matrix.sum(axis=1))) / self.volumes[:, None]
        if wave:
            barrier = matrix @ self.centres / self.centres
            barrier[[0, -1]] = barrier[0] if self.edges[0] == 0 else barrier[1], barrier[-2]
            matrix -= np.diag(barrier)
        return matrix


def propagator(cells: Cells, energies: Array, diffusion: float, time: float, wave: int = 0) -> Array:
    """P [cells, cells], where P f = exp(-time H) f, for V = `energies` [cells] in K and `time` in 1/K.

    `diffusion` in K A^2 is D/2 for an atom, and D for the separation of two.
    """
    rates = diffusion * cells.laplacian(wave) - np.diag(energies)
    squarings = max(math.ceil(math.log2(time * np.abs(rates).max() / _FIRST_STEP)), 8)
    step = rates * (time / 2**squarings)
    matrix = np.eye(len(step)) + step + step @ step / 2
    for _ in range(squarings):
        matrix = matrix @ matrix
        matrix[matrix < _NEGLIGIBLE] = 0
    return matrix
