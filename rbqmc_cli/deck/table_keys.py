"""The keys that all tables share: of a pair potential, an external one, or a Jastrow factor."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from rbqmc_cli.deck.section import Section
from rbqmc_cli.deck.values import File, shown


def _column(value: Any) -> str | int:
    if isinstance(value, str) and value.strip() and not value.strip().isdecimal():
        return value.strip()
    if isinstance(value, str | int) and str(value).strip().isdecimal() and int(value) >= 1:
        return int(value)
    raise ValueError(f"must be a column's name, or its number from 1, not {shown(value)}")


Column = Annotated[str | int, BeforeValidator(_column)]


class FromTable(Section):
    """The model reads the file and interpolates it, so that a stored deck is readable without it."""

    kind: Literal["table"]
    file: File = Field(description="a text file with a column of the coordinate and one of the values")
    column: Column | None = Field(
        default=None,
        description=(
            "the name or number of the column of values. Numbers count from 1. Default: the only column "
            "that can be meant"
        ),
    )
    coordinate_column: Column | None = Field(
        default=None,
        description=(
            "the name or number of the column of the coordinate. Default: the first, or the second if the "
            "first counts the rows"
        ),
    )
