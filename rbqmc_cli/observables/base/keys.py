"""Keys and refusals that several observables share."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.deck.section import Conflict, Section
from rbqmc_cli.deck.values import AS_WHOLE, Length

BinCount = Annotated[int, Field(ge=2, le=10_000), AS_WHOLE]
_ROUNDING = 1e-12  # relative; half the box itself must pass


class ByDistance(Section):
    bins: BinCount = Field(default=100, description="the number of bins")
    r_max: Length | None = Field(
        default=None, description="where the bins end, in A. Default: from the system"
    )

    def beyond_half_box(self, deck: Deck) -> Iterator[Conflict]:
        """For distances between two points, rather than from a centre."""
        half_box = deck.lattice.half_box
        if self.r_max and self.r_max > half_box * (1 + _ROUNDING):
            yield (
                "r_max",
                f"is beyond half the box, {half_box:.6g} {deck.labels.length}, where shells no longer "
                "fit in it; lower it, or leave it out",
            )


def has_no_radius(deck: Deck) -> bool:
    """Whether the system is periodic. A cylinder is, but has an axis from which a radius counts."""
    return any(deck.lattice.edges) and deck.lattice.boundary != "cylinder"
