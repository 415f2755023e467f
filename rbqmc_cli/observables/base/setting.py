"""A run as observables see it, and the walkers that they are given to measure."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.schema import Deck

if TYPE_CHECKING:
    from rbqmc_cli.jit.stages import Program, Stage
    from rbqmc_cli.kernels.neighbours.clusters import Layout
    from rbqmc_cli.kernels.walkers import Walkers
    from rbqmc_cli.model.system import Model
    from rbqmc_cli.sampling.ensemble import Ensemble

# Steps from this number on belong to no run, so observables may use their random streams.
OBSERVATION_STEPS = 2**60
_STREAMS = 4  # of random numbers, for each step that is observed

Result = TypeVar("Result")


def free_axes(model: Model) -> list[int]:
    """The open axes along which nothing keeps a cloud of several atoms from drifting."""
    hamiltonian = model.hamiltonian
    has_landscape = hamiltonian.field or hamiltonian.corrugation or not model.sheet.is_flat
    if model.atoms == 1 or model.edges.any() or model.trial.sites or has_landscape:
        return []
    held = {axis for coordinate in hamiltonian.separable for axis in coordinate.axes}
    return [axis for axis in range(model.box.axes) if axis not in held]


@dataclass(frozen=True)
class Setting:
    """`estimator` names an average over the run's walkers, such as "mixed"."""

    deck: Deck
    model: Model
    estimator: str
    ensemble: Ensemble

    @cached_property
    def centred_axes(self) -> list[int]:
        """Those along which positions count from the centre of mass. By default, where nothing holds it."""
        choice = self.deck.observables.centre
        if choice == "auto":
            return free_axes(self.model)
        if choice == "centre_of_mass":
            return list(range(3)[self.model.box.along])
        return []

    @property
    def start(self) -> Array:
        """[atoms, 3] in A: the starting positions, from the centre."""
        start = self.model.start.copy()
        start[:, self.centred_axes] -= start[:, self.centred_axes].mean(axis=0)
        return start

    @property
    def layout(self) -> Layout:
        """The sorted atoms, as a stage sees them."""
        return self.ensemble.sampler.system.layout

    def compile(self, *stages: Stage) -> Program:
        """A program that runs these stages on sorted atoms."""
        from rbqmc_cli.kernels.neighbours.clusters import keep_sorted

        return self.ensemble.compile([keep_sorted(self.layout), *stages])


class Sample:
    """Some walkers at one step. Kernels run on copies of them, so that their future stays as it was.

    `fields` has all that they hold, such as their paths.
    """

    def __init__(self, setting: Setting, walkers: Walkers, step: int, fields: Mapping[str, Array]) -> None:
        self.setting = setting
        self.walkers = walkers
        self.step = step
        self.fields = fields
        self._results: dict[Any, Any] = {}

    def __len__(self) -> int:
        return len(self.walkers.key)

    @cached_property
    def positions(self) -> Array:
        """[walkers, 3, atoms] in A, from the centre, with the atoms in no particular order."""
        positions = self.walkers.positions[:, :, : self.setting.model.atoms].copy()
        for axis in self.setting.centred_axes:
            positions[:, axis] -= positions[:, axis].mean(axis=1, keepdims=True)
        return positions

    @cached_property
    def squared_radii(self) -> Array:
        """[walkers, atoms] in A^2; on a sheet or in a cylinder, x^2 + y^2."""
        return np.square(self.positions[:, self.setting.model.box.across]).sum(axis=1)

    @cached_property
    def copies(self) -> Walkers:
        from rbqmc_cli.kernels.walkers import Walkers

        copies = Walkers(*(values.copy() for values in self.walkers))
        copies.reference[:] = np.nan  # so they are sorted afresh, and drop the run's neighbour lists
        return copies

    def run(self, program: Program, columns: int, stream: int = 0) -> Array:
        """The program's sums [walkers, columns]. Each `stream`, from 0 to 3, has its own random numbers."""
        step = OBSERVATION_STEPS + _STREAMS * self.step + stream
        return self.setting.ensemble.advance(self.copies, step, 1, 0.0, program, columns)

    def once(self, measure: Callable[[Sample], Result]) -> Result:
        """measure(self), worked out once for all the quantities that share it."""
        if measure not in self._results:
            self._results[measure] = measure(self)
        return self._results[measure]
