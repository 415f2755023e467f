"""Which character stands between a table's fields.

`csv.Sniffer` cannot serve: it takes a decimal comma for a separator, and knows no runs of spaces.
"""

import re
from pathlib import Path

from rbqmc_cli.errors import InputError
from rbqmc_cli.text.fields import numeric_words
from rbqmc_cli.text.records import Record, split_fields

_SAMPLED_ROWS = 1000
_QUOTED = re.compile(r'"[^"]*"')
_COMMA_OUTSIDE_NUMBER = re.compile(r""",\s|\s,|["'],|,["']|^,|,$""")
_SPACE_BETWEEN_NUMBERS = re.compile(r"\d +(?!\d{3}\b)[-+.\d]")  # and not between thousands
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[ed][+-]?\d+)?", re.I)
_ONE_OR_TWO_INTEGERS = re.compile(r"[+-]?\d+(?:,\d+(?:[ed][+-]?\d+)?)?", re.I)
_GROUPED_NUMBER = re.compile(r"[+-]?\d{1,3}(?:(?:,\d{3})*\.\d+|(?:\.\d{3})*,\d+)")
_ONE_NAME = re.compile(r"\s*[^\s\d,][^\s,]*\s*(?:[(\[].*)?")


def find_separator(path: str | Path, above: Record | None, body: list[Record]) -> str | None:
    """None stands for any white space. `above` is the last title or header before the rows of `body`."""
    rows = [_QUOTED.sub('"0"', record.content.strip(" ")) for record in body[:_SAMPLED_ROWS]]
    first = rows[0]
    whole_rows = rows[:-1] or rows  # the last may be cut short
    header = above.content if above else ""
    has_labels = not all(numeric_words(first))

    for separator in ";|":
        is_common = separator in first and 2 * sum(separator in row for row in rows) >= len(rows)
        is_within_labels = has_labels and _names_with_commas(header) and separator not in header
        if is_common and not is_within_labels:
            return separator
    if _COMMA_OUTSIDE_NUMBER.search(first):
        return ","
    if all("\t" in row and not _SPACE_BETWEEN_NUMBERS.search(row) for row in whole_rows):
        return "\t"
    if has_labels and "," in first and not any(map(_DECIMAL_COMMA.fullmatch, first.split())):
        return ","
    if len(first.split()) > 1 or not any("," in row for row in rows):
        return None
    return _separator_of_one_word(path, above, body[0].line, whole_rows)


def _names_with_commas(header: str) -> bool:
    return "," in header and not any(numeric_words(header))


def _separator_of_one_word(path: str | Path, above: Record | None, line: int, rows: list[str]) -> str | None:
    """A row such as 1,5 is either one number or two, and only its header or the other rows can tell."""
    header = above.content if above else ""
    if _ONE_NAME.fullmatch(header) and all(map(_GROUPED_NUMBER.fullmatch, rows)):
        return None
    if not all(map(_ONE_OR_TWO_INTEGERS.fullmatch, rows)):
        return ","
    if above and len(split_fields(above.heading, ",")) == 2:
        return ","
    if header.strip() or any("," not in row for row in rows):
        return None
    raise InputError(
        f"{path}, line {line}: {rows[0]!r} is ambiguous: one number with a decimal comma, or two "
        "columns. Add a header line that names each column, or use decimal points."
    )
