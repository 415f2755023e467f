"""A sweep while it is planned: each move adds its passes. It follows from the step and the sizes alone."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from rbqmc_cli.paths.window import LINKS

# Two passes of pimc that are not of one move. The first is of all the worm's moves. The second makes the
# seam of closed rings `first` links later, and counts their topology.
WORM = "worm"
SEAM = "seam"


class Scales(NamedTuple):
    """What a move's size is measured against."""

    links: int  # of an atom's whole path
    variance: float  # of a free link along one axis, in A^2
    spacing: float  # of the atoms, in A
    shortest_edge: float  # of a periodic box, in A; or infinity

    @property
    def half(self) -> int:
        """The links on either side of the middle slice."""
        return (self.links + 1) // 2


class PlannedPass(NamedTuple):
    """A `window.Pass` of the move with this name. A sweep of an open path of pigs finds the joint itself."""

    move: str
    first: int
    links: int
    direction: int = 1
    joint: int | None = None
    repeats: int = 0


@dataclass(slots=True)
class Sweep:
    """A sweep moves each bead about once, in `rounds` of passes. pigs measures the energy after each round.

    The `opening` passes go before the first round, and the `closing` ones after the last.
    """

    step: int
    scales: Scales
    sizes: Mapping[str, float]  # the usable ones, by the name of the move
    is_open: bool = False  # for an open path of pigs, which has its middle slice twice
    repeats: int = 0  # the attempts in a pass of the open atom alone, or of the worm
    opening: list[PlannedPass] = field(default_factory=list)
    rounds: list[list[PlannedPass]] = field(default_factory=list)
    closing: list[PlannedPass] = field(default_factory=list)

    @property
    def links(self) -> int:
        """Of an atom's whole path, with the joint of an open one."""
        return self.scales.links + 1 if self.is_open else self.scales.links


def whole_links(tuned: float, fewest: int, most: int) -> int:
    """Beyond one vector, a window costs the same until the next is full."""
    links = round(tuned) if tuned <= LINKS else LINKS * round(tuned / LINKS)
    return min(max(links, fewest), most)
