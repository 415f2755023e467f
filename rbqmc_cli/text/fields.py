"""The numbers in a table's fields: decimal commas, grouped thousands and Fortran's exponents."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from rbqmc_cli.errors import InputError

# Also what stands in for a number that failed: nan, a spreadsheet's #DIV/0! and Fortran's *****.
_NUMBER_LIKE = re.compile(r"[+-]?(?:\.?\d[\d.]*(?:[ed]?[+-]?\d*)|nan|inf(?:inity)?|n/?a|#\S+|\*+)", re.I)
_DECORATED_NUMBER = re.compile(r"\W*\d+[.,]\d+\D*")  # (1.5) or 1.5 K
_BETWEEN_WORDS = re.compile(r"""[\s,;|"'\u2019]+""")

_COMMA_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")  # 1,500.25
_POINT_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+,\d*")  # 1.500,25
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?")  # 1 500,25 or 1'500.25
_BARE_EXPONENT = re.compile(r"(\.\d+)([+-]\d{3})$")  # Fortran drops the E of a three-digit exponent
_REMEDY = "Correct it, or start the line with #."


class Row(NamedTuple):
    line: int
    fields: list[str]


def numeric_words(text: str) -> list[bool]:
    """For each word, whether it looks like a number. Any separator ends a word."""
    return [bool(_NUMBER_LIKE.fullmatch(word)) for word in _BETWEEN_WORDS.split(text) if word]


def holds_number(field: str) -> bool:
    """True also of `(1.5)` or `1.5 K`, which must be refused rather than passed over as a label."""
    if not field:
        return False
    return all(numeric_words(field)) or bool(_DECORATED_NUMBER.fullmatch(field))


def has_decimal_comma(path: str | Path, rows: list[Row], separator: str | None) -> bool:
    """Whether commas in these fields mark decimals. Raises InputError if they could as well group digits."""
    with_comma = [(row.line, field) for row in rows for field in row.fields if "," in field]
    if not with_comma:
        return False
    grouped = [field for _, field in with_comma if _COMMA_THOUSANDS.fullmatch(field)]
    if any("." in field for field in grouped):
        return False
    if len(grouped) < len(with_comma) or separator == ";":
        return True
    if any("." in field for row in rows for field in row.fields):
        return False
    line, field = with_comma[0]
    raise InputError(
        f"{path}, line {line}: {field!r} is ambiguous: the comma may mark decimals or thousands. "
        "Use decimal points, or semicolons between the columns."
    )


def parse_number(path: str | Path, line: int, field: str, decimal_comma: bool = False) -> float:
    """A finite number, or an InputError that names the line."""
    if decimal_comma and "." in field and not _POINT_THOUSANDS.fullmatch(field):
        raise InputError(
            f"{path}, line {line}: {field!r} is ambiguous in a file with decimal commas. "
            "Use one decimal mark throughout."
        )
    try:
        value = float(_python_spelling(field, decimal_comma))
    except ValueError:
        cause = f"{field[:40]!r} is not a number" if field else "a field is empty"
        raise InputError(f"{path}, line {line}: {cause}. {_REMEDY}") from None
    if not math.isfinite(value):
        cause = f"{field!r} is NaN or infinite, and no result can be had from it"
        raise InputError(f"{path}, line {line}: {cause}. {_REMEDY}")
    return value


def _python_spelling(field: str, decimal_comma: bool) -> str:
    if _SPACED_THOUSANDS.fullmatch(field):
        field = re.sub("[ '\u2019]", "", field)
    if decimal_comma:
        field = field.replace(".", "").replace(",", ".")
    elif _COMMA_THOUSANDS.fullmatch(field):
        field = field.replace(",", "")
    return _BARE_EXPONENT.sub(r"\1e\2", field.lower().replace("d", "e"))
