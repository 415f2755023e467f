"""Where each of a run's walkers starts. Walkers that all began alike would agree even if they stuck."""

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.model.reference import orbital
from rbqmc_cli.model.start import GOLDEN_RATIO
from rbqmc_cli.model.system import Model
from rbqmc_cli.model.wells import WellRow, find_wells

_NEAREST_WELLS = 5  # of a row, in which walkers start
_ROUTE_POINTS = 32
_LARGEST_TRIAL_LOSS = 10.0  # of ln phi, for a mean atom that is put in another well
_WIDEST = 1.3  # the most by which a cloud is stretched
# Stretching may raise the external energy by so many times what it has above that at the cloud's centre.
# That lets a trap through, and no wall.
_STEEPEST_RISE = 2.0


class Dispersal:
    """Moves the model's start as a whole to other wells, and stretches it where it is an open cloud.

    No two atoms with a hard core come closer, and none is put into a wall. Atoms that the trial function
    ties to a crystal's sites stay there, and so do those of a film or of a uniform liquid.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        has_sites = model.trial.sites is not None and len(model.sites) > 1
        is_crystal = model.trial.has_own_sites or (has_sites and model.atoms > 1)
        rows = () if is_crystal else find_wells(model)
        self._shifts = [self._shifts_along(row) for row in rows if not row.dimensions]
        self._stretch = np.zeros_like(model.start)
        if not (is_crystal or model.box.has_surface):
            self._stretch = self._safe_stretch(rows)

    def positions(self, numbers: Array) -> Array:
        """[walkers, atoms, 3] for the walkers with these `numbers`, which count through all ranks."""
        model = self._model
        share = numbers * GOLDEN_RATIO % 1  # even in [0, 1) for any count of walkers
        exponents = share if model.hamiltonian.has_hard_core else (2 * share + 1) % 2 - 1
        positions = model.start + (_WIDEST ** exponents[:, None, None] - 1) * self._stretch
        if not self._shifts:
            return positions
        # The walkers take the rows in turn, since two shifts together might end in a wall.
        turns, rows = np.divmod(numbers, len(self._shifts))
        for walker, (turn, row) in enumerate(zip(turns, rows, strict=True)):
            positions[walker] += self._shifts[row][turn % len(self._shifts[row])]
        return wrap(positions, model.edges)

    def _energy(self, positions: Array) -> float:
        """The mean external energy of the atoms, in K."""
        return float(self._model.hamiltonian.external_energies(positions, self._model.box).mean())

    def _shifts_along(self, row: WellRow) -> list[Array]:
        """At least one. A start that spans several wells keeps its place within them."""
        start = self._model.start
        places = self._model.sheet.flattened(start) @ row.direction
        offsets = row.centres - places.mean()
        if row.period:
            offsets -= row.period * np.rint(offsets / row.period)
        offsets = offsets[np.argsort(np.abs(offsets), kind="stable")[:_NEAREST_WELLS]]
        if np.ptp(places) > np.diff(row.centres).min(initial=row.period or np.inf):
            offsets = offsets - offsets[0]
        shifts = [offset * row.direction for offset in offsets]
        return [shift for shift in shifts if self._is_safe(shift)] or [np.zeros(3)]

    def _is_safe(self, shift: Array) -> bool:
        """Whether the atoms end no higher than somewhere on their way, and where the trial function lives."""
        model = self._model
        *route, end = (self._energy(model.start + part * shift) for part in np.linspace(0, 1, _ROUTE_POINTS))
        before = orbital(model, model.start)[0].mean()
        after = orbital(model, wrap(model.start + shift, model.edges))[0].mean()
        return bool(end <= max(route) and after > before - _LARGEST_TRIAL_LOSS)

    def _safe_stretch(self, rows: tuple[WellRow, ...]) -> Array:
        """[atoms, 3]: their offsets from the centre, along the axes in which the cloud may be stretched."""
        model = self._model
        stretch = np.zeros_like(model.start)
        offsets = model.start - model.start.mean(axis=0)
        for axis in range(model.dimensions):
            if model.edges[axis] or model.ranges.is_loose[axis] or any(row.direction[axis] for row in rows):
                continue
            along = offsets * np.eye(3)[axis]
            wider = stretch + along
            narrow, usual, wide = (self._energy(model.start + part * wider) for part in (-1, 0, _WIDEST - 1))
            if wide - usual <= _STEEPEST_RISE * max(usual - narrow, 0):
                stretch = wider
        return stretch
