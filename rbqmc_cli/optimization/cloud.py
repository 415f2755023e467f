"""The size of an open cloud of atoms, and whether it could evaporate."""

import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.system import Model

_FAR = 1e3  # spacings


class Cloud:
    """`axes` are those along which the cloud has a width.

    `gas_energy` is the trial function's with the atoms far apart, in K. A higher energy can be lowered by
    spreading them without end. It is infinite where the Hamiltonian forbids that.
    """

    def __init__(self, model: Model) -> None:
        hamiltonian = model.hamiltonian
        pair = hamiltonian.pair
        open_axes = [axis for axis in range(model.dimensions) if model.edges[axis] == 0]
        self.axes = [axis for axis in open_axes if axis != 2 or hamiltonian.substrate is None]
        if model.atoms == 1 and model.trial.sites is None and not model.trial.orbitals:
            self.axes = []
        self.atoms, self.centre = model.atoms, model.sites.mean(axis=0)[self.axes, None]
        unit = model.hbar2_over_m / model.spacing**2
        is_tied = pair is not None and pair.potential(np.array([_FAR * model.spacing]))[0] > unit
        can_part = self.axes and not is_tied and not (hamiltonian.separable or hamiltonian.field)
        self.gas_energy = model.atoms * _lone_energy(model) if can_part else math.inf

    def widths(self, positions: Array) -> Array:
        """The root mean square distance [walkers] from the centre, for positions [walkers, 3, places]."""
        points = np.take(positions[:, :, : self.atoms], self.axes, axis=1)
        # A droplet's own centre may wander freely.
        offsets = points - (points.mean(axis=2, keepdims=True) if self.atoms > 1 else self.centre)
        return np.sqrt(np.mean(offsets**2, axis=2).sum(axis=1))


def _lone_energy(model: Model) -> float:
    """The mean of (D/2) (ln chi)'^2 + U over chi^2, for an atom that is spread out along any substrate."""
    substrate = model.hamiltonian.substrate
    if substrate is None:
        return 0.0
    if model.trial.surface is None:
        return math.inf  # the sites hold the atom down, so it cannot spread without leaving the well
    heights = model.start[:, 2].min() + model.spacing * np.linspace(-20, 20, 100_001)
    logarithm, slope, _ = model.trial.surface(heights)
    weights = np.exp(2 * (logarithm - logarithm.max()))
    energies = model.hbar2_over_m / 2 * slope**2 + substrate.potential(heights)
    return float(np.average(energies, weights=weights))
