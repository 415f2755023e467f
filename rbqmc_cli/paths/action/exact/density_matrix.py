"""exp(-time H) for one coordinate, squared from a tiny time.

All its elements are positive, so each keeps its relative precision, even deep in a core.
"""

import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.cells import Cells

_FIRST_STEP = 0.05  # of the fastest rate's time
_FEWEST_SQUARINGS = 8
_NEGLIGIBLE = 1e-120  # smaller elements would give subnormal products, which are slow
_MOST_DECAY = 30.0  # of the ground state within a link, in e-folds


def propagator(cells: Cells, energies: Array, diffusion: float, time: float, wave: int = 0) -> Array:
    """P [cells, cells], where P f = exp(-time H) f, for V = `energies` [cells] in K and `time` in 1/K."""
    return exponential(generator(cells, energies, diffusion, wave), time)


def energy_zero(cells: Cells, energies: Array, diffusion: float, time: float) -> float:
    """In K: an energy to count from, so that the density matrix neither overflows nor underflows.

    It is the potential's least value, unless the ground state lies far above that, as in Coulomb's well.
    """
    from scipy.linalg import eigvalsh_tridiagonal

    rates = generator(cells, energies, diffusion)
    couplings = np.sqrt(rates.diagonal(1) * rates.diagonal(-1))
    (ground,) = eigvalsh_tridiagonal(-rates.diagonal(), couplings, select="i", select_range=(0, 0))
    return float(max(energies.min(), ground - _MOST_DECAY / time))


def generator(cells: Cells, energies: Array, diffusion: float, wave: int = 0) -> Array:
    """-H [cells, cells] in K, for a partial wave."""
    return diffusion * cells.laplacian(wave) - np.diag(energies)


def exponential(rates: Array, time: float) -> Array:
    """exp(time rates), for `rates` that are nowhere negative off the diagonal."""
    squarings = max(math.ceil(math.log2(time * np.abs(rates).max() / _FIRST_STEP)), _FEWEST_SQUARINGS)
    step = rates * (time / 2**squarings)
    matrix = np.eye(len(step)) + step + step @ step / 2
    for _ in range(squarings):
        matrix = matrix @ matrix
        matrix[matrix < _NEGLIGIBLE] = 0
    return matrix
