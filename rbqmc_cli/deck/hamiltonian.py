"""The `hamiltonian` section: the mass, the pair potential W(r) and the external potential U."""

from typing import Annotated, Literal

from pydantic import Field

from rbqmc_cli.deck.pair_potentials import Pair
from rbqmc_cli.deck.section import BY_KIND, PLAIN_KIND, Section
from rbqmc_cli.deck.values import AS_WHOLE, File, Positive


class GraphiteExternal(Section):
    kind: Literal["graphite"]


class HarmonicExternal(Section):
    kind: Literal["harmonic"]
    k: Positive = Field(description="the spring constant in U = k r^2/2, in K/A^2")


class SiteSumExternal(Section):
    """Lennard-Jones terms summed over the carbon atoms of graphite; the defaults are for helium."""

    kind: Literal["site_sum"]
    epsilon: Positive = Field(default=16.2463, description="the depth of the atom-carbon well, in K")
    sigma: Positive = Field(default=2.74, description="the zero of the atom-carbon potential, in A")
    bond: Positive = Field(default=1.42, description="the distance between carbon atoms, in A")
    layer_spacing: Positive = Field(default=3.35, description="the distance between carbon sheets, in A")
    layers: Annotated[int, Field(ge=1, le=10_000), AS_WHOLE] = Field(
        default=100, description="the number of carbon sheets"
    )


class TableExternal(Section):
    kind: Literal["table"]
    file: File = Field(description="a text file with the columns z in A and U in K")


External = GraphiteExternal | HarmonicExternal | SiteSumExternal | TableExternal


class Hamiltonian(Section):
    hbar2_over_m: Positive = Field(default=12.119232, description="hbar^2/m, in K A^2; helium-4 by default")
    pair: Annotated[Annotated[Pair, BY_KIND] | None, PLAIN_KIND] = Field(
        default=None, description="the potential between two atoms"
    )
    external: Annotated[Annotated[External, BY_KIND] | None, PLAIN_KIND] = Field(
        default=None, description="the potential on each atom"
    )

    @property
    def has_substrate(self) -> bool:
        """Whether the external potential is that of a surface, which binds along z alone."""
        return self.external is not None and self.external.kind != "harmonic"
