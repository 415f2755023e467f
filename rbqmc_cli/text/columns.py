"""Columns of numbers, from the text files that programs and spreadsheets write.

A file is read a block at a time. NumPy parses the plain ones; a block that it cannot, and the last, go
field by field, which knows more spellings and names the line of a mistake.
"""

import re
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError
from rbqmc_cli.text.decoding import read_blocks
from rbqmc_cli.text.fields import Row, has_decimal_comma, parse_number
from rbqmc_cli.text.layout import TextLayout, find_layout, holds_number
from rbqmc_cli.text.records import split_fields, split_records

_STARTS_WITH_NUMBER = re.compile(r"^\W*\d", re.MULTILINE)
_LARGEST_JOINED_BLOCK = 2**24


@dataclass(frozen=True)
class Columns:
    """`values` is [rows, columns]; `lines` is each row's line in the file; `names` is [] with no header."""

    values: Array
    names: list[str]
    lines: Array
    warnings: list[str]


def read_columns(path: str | Path) -> Columns:
    """Read a table of finite numbers, or raise InputError with the line and the cause."""
    return parse_columns(path, read_blocks(path))


def parse_columns(path: str | Path, blocks: Iterable[str]) -> Columns:
    """The same, from a file's text in blocks of whole lines."""
    values, lines, reader = array("d"), array("I"), None
    for number, text, is_last in _numbered(blocks):
        reader = reader or _Reader(path, find_layout(path, split_records(path, text, number)))
        numbers, block = reader.read(number, text, is_last)
        lines.frombytes(np.asarray(numbers, np.uintc).tobytes())
        values.frombytes(block.tobytes())
    assert reader
    table = np.frombuffer(values).reshape(len(lines), len(reader.layout.used))
    return Columns(table, reader.layout.names, np.frombuffer(lines, np.uintc), reader.warnings)


def _numbered(blocks: Iterable[str]) -> Iterator[tuple[int, str, bool]]:
    """Each block's first line and text, and whether it is the last. None ends in a title or within quotes."""
    number, earlier, latest = 1, "", ""
    for block in blocks:
        is_whole = earlier.count('"') % 2 == 0 and (number > 1 or _STARTS_WITH_NUMBER.search(earlier))
        if earlier and (is_whole or len(earlier) > _LARGEST_JOINED_BLOCK):
            yield number, earlier, False
            number, earlier = number + earlier.count("\n"), ""
        # The last two stay together, so that the last row has others to be compared with.
        earlier, latest = earlier + latest, block
    yield number, earlier + latest, True


class _Reader:
    def __init__(self, path: str | Path, layout: TextLayout) -> None:
        self.path, self.layout, self.warnings = path, layout, list(layout.warnings)
        self.decimal_comma = False

    def read(self, number: int, text: str, is_last: bool) -> tuple[Sequence[int] | Array, Array]:
        """The lines and the values of a block's rows."""
        is_inner = number > 1 and not is_last
        is_plain = is_inner and not any(mark in text for mark in '#!%@"')
        if is_plain and (values := self._parse_at_once(text[:-1])) is not None:
            return np.arange(number, number + len(values)), values
        layout = self.layout
        records = [
            record
            for record in split_records(self.path, text, number)
            # A restarted program prints its header again.
            if record.number >= layout.first_line
            and not record.is_blank
            and record.content not in layout.headings
        ]
        values = self._parse_at_once("\n".join(record.content for record in records)) if is_inner else None
        if values is not None:
            return [record.number for record in records], values
        rows = [(record.number, split_fields(record.content, layout.separator)) for record in records]
        is_open_ended = is_last and bool(rows) and rows[-1][0] == number + text.count("\n")
        if (
            is_open_ended
            and len(rows[-1][1]) <= layout.used[-1] + 1
            and _is_cut_short([row[: layout.used[-1] + 1] for _, row in rows[-101:]])
        ):
            self.warnings.append(
                f"{self.path}, line {rows.pop()[0]}: the last line looks cut short and is left out. "
                "If it is whole, end it with a line break."
            )
        return [number for number, _ in rows], self._parse_fields(rows)

    def _parse_at_once(self, text: str) -> Array | None:
        """The values if each line is a plain row of finite numbers."""
        layout, separator = self.layout, self.layout.separator
        if self.decimal_comma and separator != "," and "." not in text:
            text = text.replace(",", ".")
        elif self.decimal_comma or not text.strip():
            return None
        lines = text.replace("D", "e").replace("d", "e").split("\n")
        if separator and lines[0].count(separator) >= layout.width:  # empty cells at the end
            lines = [line.rstrip(separator) for line in lines]
        width = lines[0].count(separator) + 1 if separator else layout.width
        if not layout.used[-1] < width <= layout.width:
            return None
        row_type = [(str(k), "f8" if k in layout.used else "U1") for k in range(width)]
        try:
            rows = np.loadtxt(lines, row_type, None, separator, ndmin=1, quotechar='"')
        except ValueError:
            return None
        values = np.column_stack([rows[str(k)] for k in layout.used])
        return values if len(values) == len(lines) and np.isfinite(values).all() else None

    def _parse_fields(self, rows: list[Row]) -> Array:
        path, layout = self.path, self.layout
        for number, row in rows:
            # With a separator, a note may follow on any row.
            if any(map(holds_number, row[layout.width :])) if layout.separator else len(row) != layout.width:
                raise InputError(
                    f"{path}, line {number}: {len(row)} fields ({' | '.join(row)[:60]}), but other rows have "
                    f"{layout.width}. Every row needs as many; start any other line with #."
                )
        rows = [(number, [row[k] if k < len(row) else "" for k in layout.used]) for number, row in rows]
        self.decimal_comma = self.decimal_comma or has_decimal_comma(path, rows, layout.separator)
        return np.array(
            [[parse_number(path, number, field, self.decimal_comma) for field in row] for number, row in rows]
        )


def _is_cut_short(rows: list[list[str]]) -> bool:
    """Whether the last row, with no line break after it, lacks fields or digits that those above have."""
    *above, last = rows
    if not above or len(last) != len(above[-1]):
        return bool(above) and len(last) < len(above[-1])
    if not last or not above[-1][-1][-1:].isdigit():
        return False
    if last[-1][-1:] in "+-.,eEdD":
        return True
    ends = [row[-1].lstrip("+-").replace(",", ".") for row in rows if row]
    if all("." in end for end in ends[:-1]):
        ends = [end.partition(".")[2] for end in ends]
    return len(ends) > 5 and len(ends[-1]) < min(map(len, ends[:-1]))
