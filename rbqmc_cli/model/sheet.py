"""The shape h(x, y) of the sheet on which the atoms lie. A substrate and a surface factor follow it."""

from dataclasses import dataclass

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.functions import Triple


@dataclass(frozen=True)
class Sheet:
    """h = top exp(-(x^2 + y^2)/width^2), in A: a Gaussian bump. With top = 0 it is the plane z = 0."""

    top: float = 0.0
    width: float = 1.0

    @property
    def is_flat(self) -> bool:
        return self.top == 0

    @property
    def typical_square_slope(self) -> float:
        """|grad h|^2 on the bump's flank: about two thirds of the largest."""
        return (self.top / self.width) ** 2 / 2

    def shape(self, s: Array) -> Triple:
        """(h, dh/ds, d2h/ds2) at s = x^2 + y^2."""
        h = self.top * np.exp(-s / self.width**2)
        return h, -h / self.width**2, h / self.width**4

    def rise(self, positions: Array) -> Array:
        """h [...] under positions [..., 3]."""
        return self.shape(positions[..., 0] ** 2 + positions[..., 1] ** 2)[0]

    def flattened(self, positions: Array) -> Array:
        """A copy of positions [..., 3] in which z is the height above the sheet, z - h."""
        moved = np.copy(positions)
        if not self.is_flat:
            moved[..., 2] -= self.rise(positions)
        return moved

    def raised(self, positions: Array) -> Array:
        """The inverse of `flattened`."""
        moved = np.copy(positions)
        if not self.is_flat:
            moved[..., 2] += self.rise(positions)
        return moved

    def heights(self, positions: Array) -> Array:
        """z - h [...] at positions [..., 3]."""
        return self.flattened(positions)[..., 2]

    def height_derivatives(self, positions: Array) -> Triple:
        """z - h [n], its gradient [n, 3] and its Laplacian [n], at positions [n, 3]."""
        x, y, z = positions.T
        s = x * x + y * y
        h, slope, curvature = self.shape(s)
        gradient = np.column_stack([-2 * slope * x, -2 * slope * y, np.ones(len(z))])
        return z - h, gradient, -4 * (slope + s * curvature)
