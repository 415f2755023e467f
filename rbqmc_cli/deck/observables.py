"""The `observables` section: what a run measures beside its energy."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rbqmc_cli.deck.ansatz import Ansatz, NosanowSites
from rbqmc_cli.deck.hamiltonian import Hamiltonian
from rbqmc_cli.deck.lattice import Lattice
from rbqmc_cli.deck.section import Conflict, Section
from rbqmc_cli.deck.values import AS_WHOLE, AS_WORD, Positive, Real, Steps, word
from rbqmc_cli.units import Units

Bins = Annotated[int, Field(ge=2, le=10_000), AS_WHOLE]
_MOST_NUMBERS = 5  # that one key measures beside its bins
ORBITALS = 84  # the most among whose combinations the condensate is sought
THERMAL_OBSERVABLES = ("superfluid_fraction", "exchange_cycles")
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False, "none": False}


def is_switch(given: Any) -> bool:
    return isinstance(given, bool | str) and word(str(given)) in _SWITCHES


def _switched(given: Any) -> Any:
    """`true` stands for a section with all its defaults, and `false` for none."""
    return ({} if _SWITCHES[word(str(given))] else None) if is_switch(given) else given


SWITCH = BeforeValidator(_switched)


class AlongZ(Section):
    bins: Bins = Field(default=100, description="the number of bins")
    z_min: Real | None = Field(
        default=None, description="where the bins begin, in A. Default: from the system"
    )
    z_max: Real | None = Field(default=None, description="where the bins end, in A. Default: from the system")


class AlongX(Section):
    bins: Bins = Field(default=100, description="the number of bins")
    extent: Positive | None = Field(default=None, description="the largest |x|. Default: from the system")


class InPlane(Section):
    bins: Annotated[int, Field(ge=2, le=512), AS_WHOLE] = Field(
        default=48, description="the number of bins along each of x and y"
    )
    extent: Positive | None = Field(
        default=None, description="the largest |x| and |y|, in A. Default: from the system"
    )


class ByDistance(Section):
    bins: Bins = Field(default=100, description="the number of bins")
    r_max: Positive | None = Field(
        default=None, description="where the bins end, in A. Default: from the system"
    )


class BySeparation(ByDistance):
    bins: Bins = Field(default=30, description="the number of bins")


class ByLength(Section):
    bins: Bins = Field(default=100, description="the most lengths; the last takes in all longer cycles")


class StructureFactor(Section):
    bins: Bins = Field(default=60, description="the number of bins of |k|")
    k_max: Positive | None = Field(
        default=None, description="where the bins end, in 1/A. Default: from the system"
    )
    vectors: Annotated[int, Field(ge=1, le=100), AS_WHOLE] = Field(
        default=8, description="the most wave vectors in a bin"
    )
    peak: tuple[Real, ...] | None = Field(
        default=None, description="the wave vector of the Bragg peak, in 1/A. Default: the lattice's shortest"
    )


class Observables(Section):
    energies: bool = Field(default=False, description="the kinetic, pair and external energies")
    mean_square_radius: bool = Field(default=False, description="the mean r^2 of an atom")
    density_x: Annotated[AlongX | None, SWITCH] = Field(default=None, description="the density along x")
    density_z: Annotated[AlongZ | None, SWITCH] = Field(default=None, description="the density along z")
    density_plane: Annotated[InPlane | None, SWITCH] = Field(
        default=None, description="the density in x and y"
    )
    density_radial: Annotated[ByDistance | None, SWITCH] = Field(
        default=None, description="the density by radius"
    )
    pair_correlation: Annotated[ByDistance | None, SWITCH] = Field(default=None, description="g(r)")
    structure_factor: Annotated[StructureFactor | None, SWITCH] = Field(
        default=None, description="S(k) and the Bragg peak"
    )
    one_body_density_matrix: Annotated[BySeparation | None, SWITCH] = Field(
        default=None, description="n(r), its plateau and the condensate fraction"
    )
    superfluid_fraction: bool = Field(default=False, description="in pimc, from the winding or the area")
    exchange_cycles: Annotated[ByLength | None, SWITCH] = Field(
        default=None, description="in pimc, the share of the atoms in cycles of each length"
    )
    centre: Annotated[Literal["auto", "origin", "centre_of_mass"], AS_WORD] = Field(
        default="auto",
        description="the point from which densities and radii are measured. "
        "`auto` takes the centre of mass along each axis on which nothing holds the atoms in place",
    )
    every: Steps | None = Field(
        default=None, description="steps between observations. Default: from the time step"
    )
    forward_time: Positive | None = Field(
        default=None, description="the time of forward walking for DMC's pure estimates, in 1/K"
    )

    @property
    def need_temperature(self) -> bool:
        """Whether any are chosen that only pimc measures. They do not count in `size`."""
        return any(getattr(self, key) for key in THERMAL_OBSERVABLES)

    @property
    def size(self) -> int:
        """At least the numbers in one observation, but for the condensate's matrix; 0 if none is chosen."""
        size = 0
        for key, choice in self:
            if key not in THERMAL_OBSERVABLES and (choice is True or isinstance(choice, Section)):
                size += _MOST_NUMBERS + getattr(choice, "bins", 0) ** (
                    2 if isinstance(choice, InPlane) else 1
                )
        return size

    def conflicts(
        self, lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz, units: Units
    ) -> Iterator[Conflict]:
        found = [
            *self._bad_ranges(lattice, units),
            *(self._need_open_boundaries(lattice) if any(lattice.edges) else ()),
        ]
        if self.energies and hamiltonian.pair and hamiltonian.pair.contact:
            reason = "no sample lands on a delta function. Its energy is g dE/dg: use --scan on its strength"
            found.append(("energies", reason))
        if self.superfluid_fraction and lattice.dimensions == 1 and not lattice.is_periodic:
            found.append(("superfluid_fraction", "an open line can neither wind nor rotate; remove it"))
        if self.one_body_density_matrix and isinstance(ansatz.sites, NosanowSites):
            reason = "nosanow ties each atom to one site, which rules out a condensate; use sites: gaussian"
            found.append(("one_body_density_matrix", reason))
        return ((f"observables.{key}", reason) for key, reason in found)

    def _bad_ranges(self, lattice: Lattice, units: Units) -> Iterator[Conflict]:
        if self.density_plane and lattice.dimensions == 1:
            yield "density_plane", "there is no plane in one dimension; use density_x"
        if heights := self.density_z:
            if lattice.dimensions < 3:
                yield "density_z", f"there is no z in {lattice.space}; remove it"
            elif (heights.z_min is None) != (heights.z_max is None):
                yield "density_z", "give both z_min and z_max, or neither"
            elif heights.z_min is not None and heights.z_max is not None and heights.z_min >= heights.z_max:
                yield "density_z.z_max", "must be above z_min"
        for key in ("pair_correlation", "one_body_density_matrix"):
            if (getattr(getattr(self, key), "r_max", 0) or 0) > lattice.half_box * (1 + 1e-12):
                yield (
                    f"{key}.r_max",
                    f"is beyond half the box, {lattice.half_box:.6g} {units.length}, where shells no longer "
                    "fit in it; lower it, or leave it out",
                )
        if factor := self.structure_factor:
            least = 2 * math.pi / max(lattice.edges) if any(lattice.edges) else 0.0
            if factor.k_max and factor.k_max <= least:
                yield (
                    "structure_factor.k_max",
                    f"must be above the box's least wave number, {least:.6g} /{units.length}",
                )
            if factor.peak is not None and (
                not min(lattice.dimensions, 2) <= len(factor.peak) <= 3 or not any(factor.peak)
            ):
                yield "structure_factor.peak", "must be [kx, ky] or [kx, ky, kz], and not zero"

    def _need_open_boundaries(self, lattice: Lattice) -> Iterator[Conflict]:
        reason = "a periodic box has no centre; remove it, or set lattice.boundary: open"
        if self.centre == "centre_of_mass":
            yield "centre", reason
        if lattice.boundary == "cylinder":  # which has an axis
            return
        yield from ((key, reason) for key in ("mean_square_radius", "density_radial") if getattr(self, key))
        for key in ("density_x", "density_plane"):
            if getattr(getattr(self, key), "extent", None):
                yield f"{key}.extent", "the bins of a periodic system fill its box; remove it"
