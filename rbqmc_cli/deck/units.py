"""The `units` section, and the defaults that follow the system's own scales in a deck that has it."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rbqmc_cli.deck.ansatz import Ansatz
from rbqmc_cli.deck.external_potentials import HarmonicExternal, OpticalLatticeExternal, Substrate, along_axes
from rbqmc_cli.deck.hamiltonian import Hamiltonian
from rbqmc_cli.deck.lattice import HELIUM_LAYER_SPACING, Lattice
from rbqmc_cli.deck.sampling import Dmc, Vmc
from rbqmc_cli.deck.section import Conflict, Section, fill
from rbqmc_cli.deck.species import HELIUM, Species, fitted_for, helium_defaults, is_another_element
from rbqmc_cli.deck.values import shown
from rbqmc_cli.units import ANGSTROM, KELVIN

_NAME = re.compile(r"[^\W_][\w*/^+.-]{0,19}")
_SPELLINGS = dict.fromkeys(("a", "å", "angstrom", "ångström"), ANGSTROM) | dict.fromkeys(
    ("k", "kelvin"), KELVIN
)
# Of the lengths over which a potential changes, the spacing of a system that is as hard to sample.
_SPACINGS = 4.0


def _name(value: Any) -> str:
    if not (isinstance(value, str) and _NAME.fullmatch(value.strip())):
        raise ValueError(f"must be one word of at most 20 letters, digits and _*/^+.-, not {shown(value)}")
    return value.strip()


def _unit(value: Any) -> str:
    """A small a may be a diameter or a period, so it alone is no angstrom."""
    name = _name(value)
    return name if name in ("a", "k") else _SPELLINGS.get(name.lower(), name)


class NamedUnits(Section):
    """The names of the units, which label the results. No number in the deck is converted."""

    length: Annotated[str, BeforeValidator(_unit)] = Field(
        default=ANGSTROM,
        description="the unit of length. Any word, such as `nm` or `a0`. `A` and `Å` mean the default",
    )
    energy: Annotated[str, BeforeValidator(_unit)] = Field(
        default=KELVIN, description="the unit of energy. Any word. A time is in its inverse"
    )
    species: Annotated[str, BeforeValidator(_name)] | None = Field(
        default=None,
        description=(
            "what the atoms are. Any word. Trajectories get the element that it names, such as H for "
            "`para-H2`"
        ),
    )

    @property
    def are_usual(self) -> bool:
        """Whether they are A and K, in which the built-in constants are written."""
        return self.length == ANGSTROM and self.energy == KELVIN

    def conflicts(self, lattice: Lattice, hamiltonian: Hamiltonian) -> Iterator[Conflict]:
        """No constant is converted, so none of another species or in other units may stand in for a key."""
        usual = hamiltonian.default_species
        if "hbar2_over_m" not in hamiltonian.model_fields_set and not self._suit(usual):
            formula = "It is 48.5087 K A^2 over the mass in u"
            yield "hamiltonian.hbar2_over_m", f"{_default_of(usual)}. {formula}"
        has_spacing = bool(lattice.model_fields_set & {"spacing", "density"})
        if lattice.kind == "triangular" and not has_spacing and not self._suit(HELIUM):
            yield "lattice.spacing", _default_of(HELIUM)
        if hamiltonian.pair:
            yield from self._potential_conflicts("hamiltonian.pair", hamiltonian.pair)
        for term in hamiltonian.terms:
            yield from self._potential_conflicts("hamiltonian.external", term)

    def _suit(self, species: Species) -> bool:
        """Whether a default that is this species', in A and K, can serve."""
        return self.are_usual and (self.species is None or species.is_called(self.species))

    def _potential_conflicts(self, name: str, potential: Section) -> Iterator[Conflict]:
        species = fitted_for(potential)
        if species and not self.are_usual:
            yield name, "its constants are in A and K; use those units, or a table"
        elif species and is_another_element(self.species, species):
            remedy = "choose a potential for that species, or a table"
            yield name, f"its constants are {species.name}'s, and units.species is {self.species}; {remedy}"
        if self._suit(HELIUM):
            return
        for key in helium_defaults(potential) if self.are_usual else _defaults_with_units(potential):
            yield f"{name}.{key}", _default_of(HELIUM)


def _default_of(species: Species) -> str:
    return f"its default is {species.name}'s, in A and K; give it for this species and in these units"


def _defaults_with_units(potential: Section) -> list[str]:
    """The keys that the deck leaves out, but for counts and names."""
    left_out = [key for key in type(potential).model_fields if key not in potential.model_fields_set]
    return [key for key in left_out if isinstance(getattr(potential, key), float)]


def follow_scales(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz, vmc: Vmc, dmc: Dmc) -> None:
    """Keeps each default length and time in the proportion that it has in a layer of helium."""
    stretch = lattice.resolved_spacing / HELIUM_LAYER_SPACING
    lengths: list[tuple[Section | None, str]] = [(ansatz.sites, "r0"), (lattice.bump, "width")]
    lengths += [
        (ansatz.jastrow, key) for key in ("a", "cutoff", *["c"] * bool(getattr(ansatz.jastrow, "b", 0)))
    ]
    if not isinstance(hamiltonian.substrate, Substrate):  # graphite has heights of its own
        lengths += [(lattice, "height"), (ansatz.surface, "ze"), (ansatz.surface, "z0")]
    area = (min(lattice.resolved_spacing, _SPACINGS * min(_lengths(hamiltonian))) / HELIUM_LAYER_SPACING) ** 2
    factors = [(section, key, stretch) for section, key in lengths]
    factors += [
        (vmc, "time_step", area),
        (dmc, "time_step", area * HELIUM.hbar2_over_m / hamiltonian.hbar2_over_m),
    ]
    for section, key, factor in factors:
        if section and getattr(section, key, None) and key not in section.model_fields_set:
            fill(section, key, float(f"{getattr(section, key) * factor:.3g}"))


def _lengths(hamiltonian: Hamiltonian) -> list[float]:
    """Those that the potentials' keys give away."""
    lengths = [
        math.inf,
        *(getattr(hamiltonian.pair, key, math.inf) for key in ("diameter", "radius", "sigma", "distance")),
    ]
    for term in hamiltonian.terms:
        if isinstance(term, HarmonicExternal):
            lengths.append((hamiltonian.hbar2_over_m / max(along_axes(term.k, 1))) ** 0.25)
        elif isinstance(term, OpticalLatticeExternal):
            lengths += [period / _SPACINGS for period in along_axes(term.period, 1) if period]
    return lengths
