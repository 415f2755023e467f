"""The numbers in a table's fields: decimal commas, grouped thousands and Fortran's exponents."""

import math
import re
from pathlib import Path

from rbqmc_cli.errors import InputError

Row = tuple[int, list[str]]  # the line in the file, and its fields

_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(\.\d*)?")
_EUROPEAN_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[. ]\d{3})+,\d*")
_SPACED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ '\u2019]\d{3})+(?:[.,]\d*)?")
_BARE_EXPONENT = re.compile(r"(\.\d+)([+-]\d{3})$")  # Fortran drops the E of a three-digit exponent


def has_decimal_comma(path: str | Path, rows: list[Row], separator: str | None) -> bool:
    commas = [(number, field) for number, row in rows for field in row if "," in field]
    grouped = [_THOUSANDS.fullmatch(field) for _, field in commas]
    if not commas or any(match and match[1] for match in grouped):
        return False
    if all(grouped) and separator != ";" and any("." in field for _, row in rows for field in row):
        return False
    if all(grouped) and separator != ";":
        number, field = commas[0]
        raise InputError(
            f"{path}, line {number}: {field!r} is ambiguous: the comma may mark decimals or thousands. "
            "Use decimal points, or semicolons between the columns."
        )
    return True


def parse_number(path: str | Path, line: int, field: str, decimal_comma: bool) -> float:
    spelled = re.sub("[ '\u2019]", "", field) if _SPACED_THOUSANDS.fullmatch(field) else field
    if decimal_comma:
        if _EUROPEAN_THOUSANDS.fullmatch(field):
            spelled = field.replace(".", "").replace(" ", "")
        elif "." in field:
            raise InputError(
                f"{path}, line {line}: {field!r} is ambiguous in a file with decimal commas. "
                "Use one decimal mark throughout."
            )
        spelled = spelled.replace(",", ".")
    elif "," in field and _THOUSANDS.fullmatch(field):
        spelled = field.replace(",", "")
    try:
        value = float(spelled)
    except ValueError:
        try:
            value = float(_BARE_EXPONENT.sub(r"\1e\2", spelled.lower().replace("d", "e")))
        except ValueError:
            cause = f"{field[:40]!r} is not a number" if field else "a field is empty"
            raise InputError(f"{path}, line {line}: {cause}. Correct it, or start the line with #.") from None
    if not math.isfinite(value):
        raise InputError(
            f"{path}, line {line}: {field!r} is NaN or infinite, and no result can be had from it. "
            "Correct it, or start the line with #."
        )
    return value
