"""The former names of a model's parts, until their users are converted."""

from types import SimpleNamespace
from typing import Any

from rbqmc_cli.model.sheet import Sheet


class Bump(Sheet):
    @property
    def height(self) -> float:
        return self.top

    def __call__(self, s: Any) -> Any:
        return self.shape(s)


class OldNames:
    @property
    def cutoff(self: Any) -> Any:
        return self.box.cutoff

    @property
    def axes(self: Any) -> Any:
        return self.box.axes

    @property
    def along(self: Any) -> Any:
        return self.box.along

    @property
    def across(self: Any) -> Any:
        return self.box.across

    @property
    def is_cylinder(self: Any) -> Any:
        return self.box.is_cylinder

    @property
    def pair_potential(self: Any) -> Any:
        return self.hamiltonian.pair and self.hamiltonian.pair.potential

    @property
    def interaction(self: Any) -> Any:
        return self.hamiltonian.pair

    @property
    def wall(self: Any) -> Any:
        return self.hamiltonian.wall

    @property
    def contact(self: Any) -> Any:
        return self.hamiltonian.contact

    @property
    def step(self: Any) -> Any:
        return self.hamiltonian.step

    @property
    def has_hard_core(self: Any) -> Any:
        return self.hamiltonian.has_hard_core

    @property
    def tail_energy(self: Any) -> Any:
        return self.hamiltonian.tail_energy

    @property
    def open_tail(self: Any) -> Any:
        return self.hamiltonian.open_tail

    @property
    def jastrow(self: Any) -> Any:
        return self.trial.jastrow

    @property
    def surface(self: Any) -> Any:
        return self.trial.surface

    @property
    def ripple(self: Any) -> Any:
        return self.trial.ripple

    @property
    def orbitals(self: Any) -> Any:
        return self.trial.orbitals

    @property
    def reach(self: Any) -> Any:
        return self.trial.reach

    @property
    def has_own_sites(self: Any) -> Any:
        return self.trial.has_own_sites

    @property
    def heights(self: Any) -> Any:
        return self.ranges.heights

    @property
    def widths(self: Any) -> Any:
        return self.ranges.widths

    @property
    def margin(self: Any) -> Any:
        return self.ranges.margin

    def visited(self: Any, coordinate: Any) -> tuple[float, float]:
        return self.ranges.visited(coordinate)

    @property
    def site_width(self: Any) -> Any:
        return self.trial.sites and self.trial.sites.width

    @property
    def site_images(self: Any) -> Any:
        return self.trial.sites.centres if self.trial.sites else self.sites

    @property
    def bump(self: Any) -> Any:
        return None if self.sheet.is_flat else Bump(self.sheet.top, self.sheet.width)

    @property
    def external(self: Any) -> Any:
        own = self.hamiltonian
        return SimpleNamespace(
            vertical=own.substrate and own.substrate.potential,
            corrugation=own.corrugation,
            terms=own.separable,
            field=own.field,
            function=own.function,
            tables=own.tables,
        )
