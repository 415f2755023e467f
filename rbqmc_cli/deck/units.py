"""The `units` section, and the default lengths that follow the system's own spacing."""

import re
from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from rbqmc_cli.deck.ansatz import Ansatz
from rbqmc_cli.deck.external_potentials import Substrate
from rbqmc_cli.deck.hamiltonian import Hamiltonian
from rbqmc_cli.deck.lattice import HELIUM_LAYER_SPACING, Lattice
from rbqmc_cli.deck.section import Conflict, Section, fill_if_left_out
from rbqmc_cli.deck.species import HELIUM, Species, fitted_for, helium_defaults, is_another_element
from rbqmc_cli.deck.values import shown
from rbqmc_cli.units import ANGSTROM, KELVIN

_NAME = re.compile(r"[^\W_][\w*/^+.-]{0,19}")
_SPELLINGS = dict.fromkeys(("a", "å", "angstrom", "ångström"), ANGSTROM) | dict.fromkeys(
    ("k", "kelvin"), KELVIN
)
_HELIUM_HBAR2_OVER_M = (11.5, 16.5)  # in K A^2: from helium-4 to helium-3, however they are rounded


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


def may_be_helium(hamiltonian: Hamiltonian) -> bool:
    """Whether the numbers of a deck without `units` may be in A and K, where the usual lengths suit."""
    lowest, highest = _HELIUM_HBAR2_OVER_M
    return hamiltonian.has_built_in_constants or lowest < hamiltonian.hbar2_over_m < highest


def scale_trial_function(lattice: Lattice, ansatz: Ansatz) -> None:
    """The default lengths of the site factor and the Jastrow factor."""
    _scale(lattice, ansatz.sites, "r0")
    _scale(lattice, ansatz.jastrow, "a", "cutoff")
    if getattr(ansatz.jastrow, "b", 0):
        _scale(lattice, ansatz.jastrow, "c")


def scale_surface(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz) -> None:
    """The default lengths that place the atoms on a surface."""
    _scale(lattice, lattice.bump, "width")
    if not isinstance(hamiltonian.substrate, Substrate):  # graphite has heights of its own
        _scale(lattice, lattice, "height")
        _scale(lattice, ansatz.surface, "ze", "z0")


def _scale(lattice: Lattice, section: Section | None, *keys: str) -> None:
    """Keeps each default in the proportion to the spacing that it has in a layer of helium."""
    stretch = lattice.resolved_spacing / HELIUM_LAYER_SPACING
    for key in keys:
        if section and (usual := getattr(section, key, None)):
            fill_if_left_out(section, key, float(f"{usual * stretch:.3g}"))
