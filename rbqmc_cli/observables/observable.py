"""What an observable is, what it is built from, and the walkers that it is given to measure."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.jit.stages import Program, Stage
from rbqmc_cli.kernels.neighbours.clusters import keep_sorted
from rbqmc_cli.kernels.walkers import SUMS, Walkers
from rbqmc_cli.model.system import Model
from rbqmc_cli.observables.survey import Survey
from rbqmc_cli.paths.sampler import slice_walkers
from rbqmc_cli.sampling.ensemble import Ensemble

# Steps from this number on belong to no run, so observables may use their random streams.
OBSERVATION_STEPS = 2**60
_STREAMS = 4


def free_axes(model: Model) -> list[int]:
    """The open axes along which nothing keeps a cloud of several atoms from drifting."""
    external = model.external
    is_held = model.edges.any() or model.site_width or model.bump or external.field or external.corrugation
    if is_held or model.atoms == 1:
        return []
    held = {axis for term in external.terms for axis in term.axes}
    return [axis for axis in range(model.axes) if axis not in held]


@dataclass(frozen=True)
class Setting:
    """A run as observables see it. `estimator` names an average over its walkers, such as "mixed"."""

    deck: Deck
    model: Model
    estimator: str
    ensemble: Ensemble

    @property
    def axes(self) -> int:
        return self.model.axes

    @cached_property
    def centred_axes(self) -> list[int]:
        """Those along which positions count from the centre of mass. By default, where nothing holds it."""
        choice = self.deck.observables.centre
        if choice == "auto":
            return free_axes(self.model)
        return list(range(3)[self.model.along]) if choice == "centre_of_mass" else []

    @property
    def has_paths(self) -> bool:
        return "path" in self.ensemble.sampler.fields

    def compile(self, *stages: Stage) -> Program:
        """A program that runs these stages on sorted atoms."""
        return self.ensemble.compile([keep_sorted(self.ensemble.sampler.system.layout), *stages])


class Sample:
    """Some walkers at one step. Kernels run on copies of them, so that their future stays as it was.

    `fields` has all that they hold, such as their paths.
    """

    def __init__(self, setting: Setting, walkers: Walkers, step: int, fields: Mapping[str, Array]) -> None:
        self._setting, self._walkers, self._step, self.fields = setting, walkers, step, fields
        self._results: dict[Any, Any] = {}

    def __len__(self) -> int:
        return len(self._walkers.key)

    @cached_property
    def positions(self) -> Array:
        """[walkers, 3, atoms] in A, from the centre, with the atoms in no particular order."""
        positions = self._walkers.positions[:, :, : self._setting.model.atoms].copy()
        for axis in self._setting.centred_axes:
            positions[:, axis] -= positions[:, axis].mean(axis=1, keepdims=True)
        return positions

    @cached_property
    def squared_radii(self) -> Array:
        """[walkers, atoms] in A^2; on a sheet or in a cylinder, x^2 + y^2."""
        return np.square(self.positions[:, self._setting.model.across]).sum(axis=1)

    @cached_property
    def copies(self) -> Walkers:
        copies = Walkers(*(values.copy() for values in self._walkers))
        copies.reference[:] = np.nan  # so they are sorted afresh, and drop the run's neighbour lists
        return copies

    def run(self, program: Program, columns: int = SUMS, stream: int = 0) -> Array:
        """The program's sums [walkers, columns]. Each `stream`, from 0 to 3, has its own random numbers."""
        step = OBSERVATION_STEPS + _STREAMS * self._step + stream
        return self._setting.ensemble.advance(self.copies, step, 1, 0.0, program, columns)

    def at_slices(self, slices: Sequence[int]) -> "Sample":
        """Of walkers that are paths: all of them at the first of these slices, then at the next."""
        sampler, edges = self._setting.ensemble.sampler, self._setting.model.edges
        walkers = slice_walkers(sampler, self._walkers.key, self.fields["path"], slices, edges)
        return Sample(self._setting, walkers, self._step, {})

    def once(self, measure: Callable[["Sample"], Any]) -> Any:
        """measure(self), worked out once for all the observables that share it."""
        if measure not in self._results:
            self._results[measure] = measure(self)
        return self._results[measure]


@dataclass(frozen=True)
class Observable:
    """The mean over walkers of `factor` times `measure`, which maps a sample to [walkers, *shape].

    A walker's numbers must not depend on the others in the sample. They are summed to 2^-72 before the
    factor is applied. `axes` gives the coordinates and their unit along each dimension of the shape, and
    `notes` any other arrays, with their units, that the file should keep. Unless it `is_weighted`, all
    walkers count alike, even those of pimc that have a worm. Forward walking carries it only if it
    `is_diagonal`. A `survey` is given the atoms' positions from the middle of the warm-up on.
    """

    name: str
    unit: str
    measure: Callable[[Sample], Array]
    factor: Array | float = 1.0
    axes: dict[str, tuple[Array, str]] = field(default_factory=dict)
    notes: dict[str, tuple[Array, str]] = field(default_factory=dict)
    is_weighted: bool = True
    is_diagonal: bool = True
    survey: Survey | None = None
    is_fine: bool = False  # whether an array keeps as many blocks as a single number does

    @property
    def shape(self) -> Sequence[int]:
        return [len(coordinates) for coordinates, _ in self.axes.values()]
