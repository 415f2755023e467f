"""One atom on sheets of carbon, by plane waves; and what a sum over one box of carbon atoms leaves out."""

import numpy as np
from scipy.sparse import diags, identity, kron
from scipy.sparse.linalg import eigsh

from rbqmc_cli.model.graphite import CarbonSheets
from rbqmc_cli.model.system import Model

_STEP, _HEIGHT = 0.02, 3.0  # in A: of the grid in z, and an adsorbed atom's mean


def one_atom_level(model: Model) -> float:
    """In K, from differences of the fourth order in z and the plane's six shortest shells of waves."""
    vertical, corrugation, z = model.external.vertical, model.external.corrugation, np.arange(1.8, 7, _STEP)
    assert vertical and corrugation
    numbers = [
        (m, n) for m in range(-6, 7) for n in range(-3, 4) if (m + n) % 2 == 0 and m * m + 3 * n * n <= 48
    ]
    waves, diffusion = 2 * np.pi * np.array(numbers) / corrugation.cell, model.hbar2_over_m / 2
    points = np.mgrid[:32, :16].reshape(2, -1).T / [32, 16] * corrugation.cell
    phases = np.exp(1j * points @ waves.T)
    bends = diags([-1 / 12, 4 / 3, -5 / 2, 4 / 3, -1 / 12], range(-2, 3), (len(z), len(z))) / _STEP**2
    hamiltonian = kron(diags(vertical(z)) - diffusion * bends, identity(len(waves)))
    hamiltonian += kron(identity(len(z)), diags(diffusion * np.square(waves).sum(axis=1)))
    patterns = corrugation.patterns(*(points + corrugation.origin).T)
    for amplitude, pattern in zip(corrugation.amplitudes(z), patterns, strict=True):
        hamiltonian += kron(diags(amplitude), (phases.conj().T * pattern @ phases).real / len(points))
    return float(eigsh(hamiltonian.tocsc(), 1, sigma=-200)[0][0])


def beyond_box(carbon: CarbonSheets, edges: tuple[float, float]) -> float:
    """In K: one atom's attraction to the carbon atoms that are not its nearest images in a box."""
    angles = np.pi / 2 * (np.arange(1000) + 0.5) / 1000
    reach = np.minimum(edges[0] / np.cos(angles), edges[1] / np.sin(angles)) / 2
    depths = _HEIGHT + carbon.separation * np.arange(carbon.sheets)[:, None]
    strength = 2 * np.pi * carbon.carbon_density * carbon.epsilon * carbon.sigma**6
    return float(-strength * np.mean((reach**2 + depths**2) ** -2, axis=1).sum())
