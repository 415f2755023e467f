"""The types of a deck's values, each accepting the ways in which people ordinarily spell it."""

import numbers
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo

from rbqmc_cli.text.quantities import written
from rbqmc_cli.units import ENERGY, LENGTH, Dimension

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,4})?")
NUMBER_WITH_COMMA = re.compile(r"[+-]?[\d.]*(,\d+)+(e[+-]?\d+)?")
NOT_FINITE = re.compile(r"[+-]?\.?(nan|inf|infinity)")
LARGEST_NUMBER = 10**100


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    if isinstance(value, dict):
        return "a section of keys"
    if isinstance(value, list | tuple):
        return f"a list of {len(value)}"
    text = str(value)
    text = text if len(text) <= 40 else text[:37] + "..."
    return repr(text) if isinstance(value, str) else text.removesuffix(".0")


def _decimal(value: Any, wanted: str) -> Decimal:
    """The exact value of 12, 1e-3, 1.0d-3 or 10_000, given as text or as a number."""
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise ValueError(f"must be {wanted}, not {shown(value)}")
    text = str(value).strip().lower().replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"(?<=\d)_(?=\d)", "", text).replace("d", "e")
    if NUMBER_WITH_COMMA.match(text):
        raise ValueError(
            f"{shown(value)} has a decimal comma or a thousands separator: "
            "write 4.25 or 10000, and put a space after each comma of a list"
        )
    if NOT_FINITE.fullmatch(text):
        raise ValueError(f"must be a finite number, not {shown(value)}")
    if not NUMBER.fullmatch(text):
        raise ValueError(f"must be {wanted}, not {shown(value)}")
    number = Decimal(text)
    if abs(number) > LARGEST_NUMBER:
        raise ValueError(f"must be at most {LARGEST_NUMBER:.0e} in size, not {shown(value)}")
    return number


def real_number(value: Any) -> float:
    number = float(_decimal(value, "a number"))
    return number if abs(number) >= 1 / LARGEST_NUMBER else 0.0  # so that dividing by one cannot overflow


def whole_number(value: Any) -> int:
    number = _decimal(value, "a whole number")
    if number != number.to_integral_value():
        raise ValueError(f"must be a whole number, not {shown(value)}")
    return int(number)


def word(value: Any) -> Any:
    """A name in its plain spelling: `Random-Batch` is `random_batch`."""
    return re.sub(r"[-\s]+", "_", value.strip().lower()) if isinstance(value, str) else value


def unit_text(value: Any) -> Any:
    """A quantity of pint's as the text that a deck would have, or as a list of them."""
    if not (hasattr(value, "magnitude") and hasattr(value, "unit_items")):
        return value
    unit = " ".join(name + f"^{power:g}" * (power != 1) for name, power in value.unit_items())
    texts = [f"{number} {unit}".strip() for number in np.ravel(value.magnitude).tolist()]
    return texts if np.ndim(value.magnitude) else texts[0]


def is_zero(value: Any) -> bool:
    return str(value) in ("0", "0.0")


def check_alike(items: Sequence[Any]) -> None:
    """In [1, 2 ms] the unit may be meant for both, or not. A zero needs none."""
    have_units = {written(item) is not None for item in items if not is_zero(item)}
    if len(have_units) > 1:
        raise ValueError("has a unit on only some of its numbers; give each its own, as in [1 nm, 2.5 nm]")


def plain(value: Any) -> Any:
    """NumPy's arrays and scalars, and ranges, as Python's lists and numbers, within any dictionaries."""
    value = unit_text(value)
    if isinstance(value, np.ndarray):
        return [plain(item) for item in value] if value.ndim else plain(value[()])
    if isinstance(value, np.generic):
        # Through its text, a single-precision 0.001 stays 0.001.
        return float(str(value)) if isinstance(value, np.floating) else value.item()
    if isinstance(value, Mapping):
        return {plain(key): plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list | tuple | range) else value


def absolute_path(path: Path) -> Path:
    """With its links kept, but for those before a `..`: that leads to the parent of a link's target."""
    parts = path.absolute().parts
    last = max((index + 1 for index, part in enumerate(parts) if part == ".."), default=1)
    return Path(os.path.realpath(Path(*parts[:last])), *parts[last:])


def _file(value: Any, info: ValidationInfo) -> Path:
    """An absolute path. A deck that is read from a file names its files from its own folder."""
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError(f"must be the name of a file, not {shown(value)}")
    folder = (info.context or {}).get("folder")
    path = str(absolute_path(Path(folder or "", os.path.expanduser(value))))
    if folder is not None and not os.path.isfile(path):
        raise ValueError(f"there is no file {path} (a relative path starts from the deck's folder)")
    return Path(path)


@dataclass(frozen=True)
class DimensionBy:
    """Marks a key whose dimension follows from the other keys of its section, as they were given."""

    rule: Callable[[Mapping[str, Any]], Dimension]

    def of(self, section: Mapping[str, Any]) -> Dimension | None:
        """None if those keys are faulty."""
        try:
            return self.rule(section)
        except ValueError:
            return None


def power_law_factor(result: Dimension) -> DimensionBy:
    """Of the strength in strength r^exponent."""
    return DimensionBy(lambda law: result.times(LENGTH, -real_number(law.get("exponent"))))


ON_THE_CLOCK = "seconds"  # marks a time that is no part of the physics

AS_REAL = BeforeValidator(real_number)
AS_WHOLE = BeforeValidator(whole_number)
AS_WORD = BeforeValidator(word)

Real = Annotated[float, AS_REAL]
Positive = Annotated[float, Field(gt=0), AS_REAL]
NonNegative = Annotated[float, Field(ge=0), AS_REAL]
# A key that takes a unit has its dimension among its annotations.
Length = Annotated[Positive, LENGTH]
LengthOrZero = Annotated[NonNegative, LENGTH]
Position = Annotated[Real, LENGTH]
Energy = Annotated[Positive, ENERGY]
SignedEnergy = Annotated[Real, ENERGY]
PER_LENGTH = Dimension(length=-1)
Count = Annotated[int, Field(ge=1, le=10**9), AS_WHOLE]
Steps = Annotated[int, Field(ge=1, le=10**12), AS_WHOLE]
StepsOrZero = Annotated[int, Field(ge=0, le=10**12), AS_WHOLE]
File = Annotated[Path, BeforeValidator(_file)]
