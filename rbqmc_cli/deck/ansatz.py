"""The `ansatz` section: the factors of the trial function, prod_i phi(r_i) prod_{i<j} exp(-u(r_ij))."""

from typing import Annotated, Literal

from pydantic import Field

from rbqmc_cli.deck.section import BY_KIND, PLAIN_KIND, Section
from rbqmc_cli.deck.table_keys import FromTable
from rbqmc_cli.deck.values import (
    PER_LENGTH,
    Length,
    LengthOrZero,
    NonNegative,
    Position,
    Positive,
    Real,
    power_law_factor,
)
from rbqmc_cli.units import PURE

SPLINE_COEFFICIENTS = 10


class GaussianSites(Section):
    """sum_a exp(-|r - R_a|^2/r0^2), over the sites R_a."""

    kind: Literal["gaussian"]
    r0: Length = Field(default=15.0, description="the width of each site's Gaussian, in A")


class NosanowSites(Section):
    """exp(-|r_i - R_i|^2/r0^2), with each atom at its own site R_i."""

    kind: Literal["nosanow"]
    r0: Length = Field(description="the width of each atom's Gaussian")


class BoundStateOrbital(Section):
    """The ground state of one atom in the external potential, to a power. It replaces `surface`."""

    kind: Literal["bound_state"]
    power: Positive = Field(default=1.0, description="the power of that state; below 1, the cloud is wider")


class GaussianSurface(Section):
    """exp(-(z - ze)^2/z0^2)."""

    kind: Literal["gaussian"]
    ze: Position = Field(default=2.85, description="the centre of the Gaussian in z, in A")
    z0: Length = Field(default=0.521, description="the width of the Gaussian in z, in A")


class BoundStateSurface(Section):
    """The ground state of one atom in the external potential along z."""

    kind: Literal["bound_state"]
    corrugated: bool = Field(
        default=False, description="whether it follows the corrugation of site_sum. It needs a flat sheet"
    )


Binding = Annotated[
    NonNegative,
    PER_LENGTH,
    Field(
        description=(
            "the factor in the term binding r, which holds a droplet together, in 1/A. "
            "It acts at all distances, and needs open boundaries"
        )
    ),
]


class McMillanJastrow(Section):
    """u = (a/r)^5 + b^2/(c^2 + r^2) + binding r."""

    kind: Literal["mcmillan"]
    a: LengthOrZero = Field(default=2.771, description="the radius of the core (a/r)^5, in A")
    b: LengthOrZero = Field(default=0.0, description="the strength of the tail b^2/(c^2 + r^2), in A")
    c: Length = Field(default=10.0, description="the range of the tail b^2/(c^2 + r^2), in A")
    binding: Binding = 0.0


class PowerLawJastrow(Section):
    """u = strength r^exponent."""

    kind: Literal["power_law"]
    strength: Annotated[Real, power_law_factor(PURE)] = Field(
        description="the factor in u = strength r^exponent"
    )
    exponent: Real = Field(description="the power in u = strength r^exponent")


class SplineJastrow(Section):
    """u = (a/r)^5 plus a spline, ending smoothly at the cut-off; and binding r at all distances."""

    kind: Literal["spline"]
    a: LengthOrZero = Field(default=2.771, description="the radius of the core (a/r)^5, in A")
    cutoff: Length = Field(
        default=8.0,
        description="the distance beyond which u is zero, in A. Default: 8, or half the box if that is less",
    )
    coefficients: Annotated[tuple[Real, ...], Field(min_length=1, max_length=200)] = Field(
        default=(0.0,) * SPLINE_COEFFICIENTS,
        description=(
            "the spline's coefficients, from r = 0 outwards. There may be 1 to 200. Default: ten zeros"
        ),
    )
    binding: Binding = 0.0


class TwoBodyJastrow(Section):
    """exp(-u) solves two atoms in the pair potential, and levels off at the cut-off; plus binding r.

    With nothing else to hold the atoms, it is their bound state.
    """

    kind: Literal["two_body"]
    cutoff: Length | None = Field(
        default=None, description="the distance beyond which u is zero. Default: from the system"
    )
    binding: Binding = 0.0


class TableJastrow(FromTable):
    """u(r) from a file, plus binding r."""

    binding: Binding = 0.0


Surface = GaussianSurface | BoundStateSurface
Jastrow = McMillanJastrow | PowerLawJastrow | SplineJastrow | TwoBodyJastrow | TableJastrow


class Ansatz(Section):
    """The trial function is prod_i phi(r_i) prod_{i<j} exp(-u(r_ij)).

    phi is the product of `sites`, `surface` and `orbital`, and `jastrow` gives u. Each may be left out.
    """

    sites: Annotated[Annotated[GaussianSites | NosanowSites, BY_KIND] | None, PLAIN_KIND] = Field(
        default=None, description="the factor that holds each atom near the sites"
    )
    surface: Annotated[Annotated[Surface, BY_KIND] | None, PLAIN_KIND] = Field(
        default=None, description="the factor that holds each atom above the surface"
    )
    orbital: Annotated[Annotated[BoundStateOrbital, BY_KIND] | None, PLAIN_KIND] = Field(
        default=None, description="the factor that holds each atom in the external potential"
    )
    jastrow: Annotated[Annotated[Jastrow, BY_KIND] | None, PLAIN_KIND] = Field(
        default=None, description="the pair factor exp(-u(r))"
    )

    @property
    def has_core(self) -> bool:
        """Whether the Jastrow factor vanishes where two atoms meet, or may: only the model reads a table."""
        jastrow = self.jastrow
        if isinstance(jastrow, PowerLawJastrow):
            return jastrow.strength > 0 and jastrow.exponent < 0
        return isinstance(jastrow, TwoBodyJastrow | TableJastrow) or (jastrow is not None and jastrow.a > 0)

    @property
    def binds(self) -> bool:
        """Whether the Jastrow factor vanishes as two atoms part."""
        jastrow = self.jastrow
        if isinstance(jastrow, PowerLawJastrow):
            return jastrow.strength > 0 and jastrow.exponent > 0
        return jastrow is not None and jastrow.binding > 0
