"""The `observables` section, without the observables' own keys. `deck/whole.py` adds those."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from rbqmc_cli.deck.section import Section
from rbqmc_cli.deck.values import AS_WORD, Positive, Steps, word
from rbqmc_cli.units import TIME

SHORTEST_WAIT = 10  # the fewest steps between two observations, by default, where there is a time step
NO_CENTRE = "a periodic box has no centre; remove it, or set lattice.boundary: open"
_SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False, "none": False}


def is_switch(given: Any) -> bool:
    return isinstance(given, bool | str) and word(str(given)) in _SWITCHES


def switched(given: Any) -> Any:
    """`true` stands for a section with all its defaults, and `false` for none."""
    if not is_switch(given):
        return given
    return {} if _SWITCHES[word(str(given))] else None


class Observables(Section):
    centre: Annotated[Literal["auto", "origin", "centre_of_mass"], AS_WORD] = Field(
        default="auto",
        description="the point from which densities and radii are measured. "
        "`auto` takes the centre of mass along each axis on which nothing holds the atoms in place",
    )
    every: Steps | None = Field(
        default=None, description="steps between observations. Default: from the time step"
    )
    forward_time: Annotated[Positive, TIME] | None = Field(
        default=None, description="the time of forward walking for DMC's pure estimates, in 1/K"
    )

    thermal_keys: ClassVar[tuple[str, ...]]  # of the observables that only pimc measures

    @property
    def need_temperature(self) -> bool:
        """Whether any are chosen that only pimc measures. They do not count in `size`."""
        return any(getattr(self, key) for key in self.thermal_keys)

    @property
    @abstractmethod
    def size(self) -> int:
        """At least the numbers in one observation, but for `uncarried_size`; 0 if none is chosen."""

    @property
    @abstractmethod
    def uncarried_size(self) -> int:
        """The most further numbers, which forward walking does not carry."""
