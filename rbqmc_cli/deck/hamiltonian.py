"""The `hamiltonian` section: the mass, the pair potential W(r) and the external potential U."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from rbqmc_cli.deck.external_potentials import (
    HarmonicExternal,
    SumExternal,
    TableExternal,
    Term,
    along_axes,
    as_sum,
)
from rbqmc_cli.deck.masses import Mass
from rbqmc_cli.deck.pair_potentials import Pair
from rbqmc_cli.deck.section import BY_KIND, PLAIN_KIND, Section, fill, refuse
from rbqmc_cli.deck.species import HELIUM, Species, fitted_for, foreign_terms
from rbqmc_cli.deck.values import Positive
from rbqmc_cli.units import ENERGY, LENGTH


class Hamiltonian(Section):
    """H = -(D/2) sum_i lap_i + sum_{i<j} W(r_ij) + sum_i U(r_i), with D = `hbar2_over_m`."""

    mass: Mass | None = Field(
        default=None,
        description="an isotope such as `Rb87`, or a mass such as `86.909 u`. It sets `hbar2_over_m`",
    )
    hbar2_over_m: Annotated[Positive, ENERGY.times(LENGTH, 2)] = Field(
        default=HELIUM.hbar2_over_m,
        description=(
            "hbar^2/m, in K A^2; by default that of the pair potential's species, or else helium-4. It is "
            "48.5087 K A^2 over the mass in u. Default: from `mass`; or else 12.119232, and 24.0632 with "
            "`silvera_goldman`"
        ),
    )
    pair: Annotated[Annotated[Pair, BY_KIND] | None, PLAIN_KIND] = Field(
        default=None, description="the potential between two atoms"
    )
    external: Annotated[Annotated[Term | SumExternal, BY_KIND] | None, BeforeValidator(as_sum)] = Field(
        default=None, description="the potential on each atom, or a list of terms"
    )

    @property
    def terms(self) -> tuple[Term, ...]:
        """Of the external potential."""
        if isinstance(self.external, SumExternal):
            return self.external.terms
        return (self.external,) if self.external else ()

    @property
    def substrate(self) -> Term | None:
        """The term that atoms rest on: graphite, or else the first table in z."""
        substrates = [term for term in self.terms if term.is_substrate]
        return min(substrates, key=lambda term: isinstance(term, TableExternal), default=None)

    @property
    def has_substrate(self) -> bool:
        return self.substrate is not None

    @property
    def default_species(self) -> Species:
        """The species whose mass the atoms have if the deck gives none."""
        return fitted_for(self.pair) or HELIUM

    @property
    def has_built_in_constants(self) -> bool:
        """Whether its mass or a potential is a species' own, and so in A and K."""
        has_usual_mass = not self.mass and self.hbar2_over_m == self.default_species.hbar2_over_m
        return has_usual_mass or any(fitted_for(potential) for potential in (self.pair, *self.terms))

    @model_validator(mode="after")
    def _complete(self) -> Self:
        refuse(foreign_terms(self.pair, self.terms))
        if "hbar2_over_m" not in self.model_fields_set:
            fill(self, "hbar2_over_m", self.default_species.hbar2_over_m)
        return self


def spring_constants(hamiltonian: Hamiltonian, dimensions: int) -> list[float]:
    """Along each axis, of all harmonic terms together."""
    springs = [
        along_axes(term.k, dimensions) for term in hamiltonian.terms if isinstance(term, HarmonicExternal)
    ]
    return [sum(along) for along in zip((0.0,) * dimensions, *springs, strict=False)]
