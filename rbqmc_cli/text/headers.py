"""The names of a table's columns, above its first row or in the header that a restarted program repeats."""

import re
from collections.abc import Iterator
from pathlib import Path

from rbqmc_cli.errors import InputError
from rbqmc_cli.text.fields import numeric_words
from rbqmc_cli.text.records import Record, split_fields

_WORD_WITH_UNIT = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')
# Where names hold single spaces, as CP2K's "Cons Qty[a.u.]" does, wider gaps stand between them.
_WIDE_GAP = re.compile(r"\s{2,}|\t")


def find_header(headings: list[Record], separator: str | None, width: int, needed: int) -> list[str]:
    """The names in the heading that is most like a header, or [] if none fits.

    A header names all `width` columns or, with a separator, at least the first `needed`.
    """
    candidates = []
    for record in headings:
        if names := names_in(record, separator, width, needed):
            # A line with a number in it is rather a title, and a comment may be anything.
            doubts = (has_number(names), len(names) != width, record.is_blank)
            candidates.append((doubts, -record.line, names))
    return min(candidates)[-1] if candidates else []


def names_in(record: Record, separator: str | None, width: int, needed: int) -> list[str]:
    """Its fields if they could be a header, or else []. A unit in brackets stays with its name."""
    is_separated = separator is not None and separator in record.heading
    readings = [split_fields(record.heading, separator)] if is_separated else _readings(record.heading)
    for names in readings:
        names_enough = is_separated and len(names) >= needed and not has_number(names)
        are_units = all(name[:1] in "([" for name in names)
        if (len(names) == width or names_enough) and not are_units:
            return names
    return []


def _readings(heading: str) -> Iterator[list[str]]:
    """The ways to divide a heading that lacks the separator of the rows."""
    yield [word.strip('",') for word in _WORD_WITH_UNIT.findall(heading) if word != ","]
    yield _WIDE_GAP.split(heading.strip())


def has_number(names: list[str]) -> bool:
    return any(any(numeric_words(name)) for name in names)


def repeated_header(path: str | Path, record: Record, header: list[str], separator: str | None) -> list[str]:
    """The names of a line among the rows that repeats the `header`, in any order; [] for any other line.

    Raises InputError for a header of other columns, since the rows below it belong to another table.
    """
    names = names_in(record, separator, len(header), len(header))
    if sorted(names) == sorted(header):
        return names
    if not names or has_number(names) or len(header) == 1:
        return []
    shared = set(names) & set(header)
    if names[0] == header[0] or 2 * len(shared) > len(header):
        raise InputError(
            f"{path}, line {record.line}: this header names other columns ({', '.join(names)}) than the "
            f"first ({', '.join(header)}). Split the file here, or remove the line if it is no header."
        )
    return []
