"""Which atoms have evaporated, where neither a box nor a wall keeps them."""

import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.old_names import Bump
from rbqmc_cli.model.system import Model

_LENGTHS = 4.0  # spacings or thermal wavelengths, beyond twice the size of the start


class Escape:
    """An atom has gone if it is far from a well's centre, or where there is no well from the others."""

    def __init__(self, model: Model) -> None:
        assert model.thermal
        self._bump, self._centre = (
            model.bump,
            np.median(start := self._flattened(model.start.T[None], model.bump)[0], axis=1),
        )
        self._has_well = np.isfinite(model.widths) | [False, False, model.external.vertical is not None]
        self._watched = model.thermal.loose & (self._has_well | (model.atoms > 1))
        length = max(
            model.spacing,
            math.sqrt(model.hbar2_over_m / model.thermal.temperature) if model.pair_potential else 0,
        )
        self._reach = np.ptp(start, axis=1) + _LENGTHS * length + 8 * np.nan_to_num(model.widths, posinf=0)

    @staticmethod
    def _flattened(positions: Array, bump: Bump | None) -> Array:
        rise = bump(positions[:, 0] ** 2 + positions[:, 1] ** 2)[0] if bump else 0 * positions[:, 2]
        return positions - np.array([0, 0, 1])[:, None] * rise[:, None]

    def count(self, positions: Array) -> int:
        """Over all the walkers of `positions` [walkers, 3, atoms]."""
        if not self._watched.any():
            return 0
        positions = self._flattened(positions, self._bump)
        centres = np.where(self._has_well, self._centre, np.median(positions, axis=2))
        is_far = np.abs(positions - centres[..., None]) > self._reach[:, None]
        return int(is_far[:, self._watched].any(axis=1).sum())
