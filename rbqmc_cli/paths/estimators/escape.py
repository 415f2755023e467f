"""Which atoms have evaporated, where neither a box nor a wall keeps them."""

import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.system import Model

# An atom has gone beyond twice the size of the start, and this many of each length.
_LENGTHS = 4.0  # spacings or thermal wavelengths, whichever is longer
_WIDTHS = 8  # of a well's ground state


class Escape:
    """An atom has gone if it is far from a well's centre, or where there is no well from the others."""

    def __init__(self, model: Model, temperature: float) -> None:
        self._sheet = model.sheet
        start = model.sheet.flattened(model.start)
        self._centre = np.median(start, axis=0)
        widths = model.ranges.widths
        self._has_well = np.isfinite(widths) | [False, False, model.hamiltonian.substrate is not None]
        self._is_watched = model.ranges.is_loose & (self._has_well | (model.atoms > 1))
        length = model.spacing
        if model.hamiltonian.pair:
            length = max(length, math.sqrt(model.hbar2_over_m / temperature))
        self._reach = np.ptp(start, axis=0) + _LENGTHS * length + _WIDTHS * np.nan_to_num(widths, posinf=0)

    def count(self, positions: Array) -> int:
        """Over all the walkers of `positions` [walkers, 3, atoms]."""
        if not self._is_watched.any():
            return 0
        points = self._sheet.flattened(positions.mT)
        centres = np.where(self._has_well, self._centre, np.median(points, axis=1))
        is_far = np.abs(points - centres[:, None]) > self._reach
        return int(is_far[..., self._is_watched].any(axis=2).sum())
