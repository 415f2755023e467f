"""The action of a corrugated substrate, taken at the beads alone, that keeps one atom's ground state exact.

With T the density matrix of the smooth substrate and psi the true ground state, v(r) is the function for
which exp(-v/2) T exp(-v/2) psi = exp(-time E) psi. It is then expanded in the corrugation's own patterns.
"""

import math

import numpy as np
from threadpoolctl import threadpool_limits

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.functions import Function
from rbqmc_cli.model.graphite import Corrugation
from rbqmc_cli.paths.action.exact.density_matrix import propagator
from rbqmc_cli.paths.action.exact.link import LinkAction

_POINTS = (14, 8)  # on half a cell along x and y, about whose edges psi is even
_SPLIT_STEP, _PROJECTION = 0.02, 12.0  # over the corrugation's own kinetic energy
_BALANCING_ROUNDS = 40
_FAINTEST = 1e-4  # of psi, in the wall


def solve_corrugation(corrugation: Corrugation, smooth: LinkAction, stretch: float = 1.0) -> Function:
    """z -> [5, ...]: v's mean over the plane, and its four amplitudes. Beyond the mesh's end they are 0."""
    cells, diffusion, time = smooth.mesh.cells, smooth.diffusion, smooth.time
    z, energies = cells.centres, cells.averages(smooth.potential, diffusion, is_held=True)
    x, y = (
        start + period * (np.arange(count) + 0.5) / (2 * count)
        for start, period, count in zip(corrugation.origin, corrugation.cell, _POINTS, strict=True)
    )
    patterns = corrugation.patterns(*np.meshgrid(x, y, indexing="ij")).reshape(4, -1)
    scale = corrugation.kinetic_energy(2 * diffusion)
    steps = math.ceil(time / stretch * scale / _SPLIT_STEP)

    with threadpool_limits(1):
        short, long = (
            (
                propagator(cells, energies - energies.min(), diffusion, span),
                _in_plane(corrugation, diffusion * span),
            )
            for span in (time / steps, time)
        )
        half = np.exp(np.clip(-time / steps / 2 * corrugation.amplitudes(z).T @ patterns, -1, 1))
        later = np.ones(half.shape)
        for _ in range(math.ceil(_PROJECTION / (time / stretch * scale))):
            wave = later = later / later.max()
            for _ in range(steps):
                later = half * _advance(short, half * later)
        factor = np.ones(half.shape)
        for _ in range(_BALANCING_ROUNDS):
            factor = np.sqrt(factor * later / _advance(long, factor * wave))

        basis, weights = (
            np.r_[np.ones((1, half.shape[1])), patterns],
            (wave / wave.max(axis=1, keepdims=True)) ** 2,
        )
        matrices = np.einsum("ap,zp,bp->zab", basis, weights, basis)
        amplitudes = np.linalg.solve(matrices, (-2 * np.log(factor) * weights @ basis.T)[..., None])[..., 0]
    is_known = np.maximum.accumulate(wave.mean(axis=1) > _FAINTEST * wave.max())
    return lambda height: np.array(
        [np.interp(height, z[is_known], column[is_known], right=0) for column in amplitudes.T]
    )


def _advance(propagators: tuple[Array, Array], wave: Array) -> Array:
    """The plane's few waves can leave a negative value where psi is tiny."""
    result = propagators[0] @ wave @ propagators[1]
    return np.maximum(result, 1e-3 * np.abs(result).mean(axis=1, keepdims=True) + 1e-200)


def _in_plane(corrugation: Corrugation, spread: float) -> Array:
    """exp(spread lap) on the points of the plane, from their cosine series."""
    factors = []
    for period, count in zip(corrugation.cell, _POINTS, strict=True):
        waves = np.cos(np.pi * np.outer(np.arange(count) + 0.5, np.arange(count)) / count)
        waves /= np.linalg.norm(waves, axis=0)
        factors.append(waves * np.exp(-spread * (2 * np.pi * np.arange(count) / period) ** 2) @ waves.T)
    return np.kron(*factors)
