"""What a substrate's corrugation adds to its bound state, to first order: ln phi gains c(z) p(x, y).

p is the longest wave's pattern, a(z) its amplitude in U, and (D/2)(g^2 c - c'' - 2 c' chi'/chi) = -a.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.bound_state import BoundState
from rbqmc_cli.model.functions import Triple
from rbqmc_cli.model.graphite import Corrugation

_KNOTS = 200


@dataclass(frozen=True, eq=False)
class Ripple:
    corrugation: Corrugation
    spline: CubicSpline

    def amplitude(self, z: Array) -> Triple:
        """c and its two derivatives. It is constant beyond the bound state's heights."""
        near = np.clip(z, self.spline.x[0], self.spline.x[-1])
        return self.spline(near), self.spline(near, 1), self.spline(near, 2) * (z == near)

    def pattern(self, x: Array, y: Array) -> Array:
        """[4, ...]: p, its derivatives along x and y, and its Laplacian."""
        value, along_x, along_y, *second = (
            self.corrugation.patterns(x, y, orders)[0] for orders in ((0, 0), (1, 0), (0, 1), (2, 0), (0, 2))
        )
        return np.array([value, along_x, along_y, second[0] + second[1]])


def solve_ripple(corrugation: Corrugation, state: BoundState) -> Ripple:
    z = state.heights
    density = np.exp(2 * state.logarithms)
    diffusion = state.hbar2_over_m / 2
    masses = density * np.gradient(z)
    flows = diffusion * np.sqrt(density[1:] * density[:-1]) / np.diff(z)
    above = np.r_[flows, 0]
    below = np.r_[0, flows]
    bands = [-below, above + below + masses * corrugation.kinetic_energy(state.hbar2_over_m), -above]
    amplitude = solve_banded((1, 1), bands, -masses * corrugation.amplitudes(z)[0])
    knots = np.unique(np.linspace(0, len(z) - 1, _KNOTS).astype(int))
    return Ripple(corrugation, CubicSpline(z[knots], amplitude[knots], bc_type="clamped"))
