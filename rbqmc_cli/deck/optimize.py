"""The `optimize` section: what `rbqmc optimize` minimises, and how."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rbqmc_cli.deck.section import Section
from rbqmc_cli.deck.values import AS_WHOLE, AS_WORD, Count


def _names(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


class Optimize(Section):
    """Only `rbqmc optimize` reads this section."""

    method: Annotated[Literal["linear", "reconfiguration"], AS_WORD] = Field(
        default="linear", description="the linear method, or stochastic reconfiguration"
    )
    objective: Annotated[Literal["energy", "variance"], AS_WORD] = Field(
        default="energy", description="what is minimised: the mean of the local energy, or its variance"
    )
    frozen: Annotated[tuple[str, ...], BeforeValidator(_names)] = Field(
        default=(), description="parameters that keep their values, such as [sites.r0, jastrow.c]"
    )
    # Every error bar is the scatter between walkers, which a handful cannot measure.
    walkers: Annotated[int, Field(ge=16, le=10**6), AS_WHOLE] = Field(
        default=64, description="the number of independent Metropolis chains. It is at least 16"
    )
    steps: Annotated[int, Field(ge=100, le=10**9), AS_WHOLE] = Field(
        default=2400, description="sweeps in each of the last and longest iterations. It is at least 100"
    )
    iterations: Count = Field(default=60, description="the most iterations that are made")
