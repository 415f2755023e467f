"""The numbers in a block of a table's lines.

NumPy parses a block of plain rows at once. Any other block, and the last, goes field by field, which knows
more spellings and names the line of a mistake.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError
from rbqmc_cli.text.fields import Row, has_decimal_comma, holds_number, parse_number
from rbqmc_cli.text.findings import LastLineCutShort
from rbqmc_cli.text.headers import repeated_header
from rbqmc_cli.text.layout import TextLayout
from rbqmc_cli.text.records import COMMENT_MARKS, Record, split_fields, split_records

STARTS_WITH_NUMBER = re.compile(r"^\W*\d", re.MULTILINE)
# The last row is compared with at most this many above it, and its digits with at least this many.
_MOST_COMPARED_ROWS = 100
_FEWEST_COMPARED_ROWS = 5


class Block(NamedTuple):
    """Whole lines of a file."""

    first_line: int
    text: str
    is_last: bool


class RowReader:
    """Reads a file's blocks in turn. `later_headers` gains the line and the names of each repeated header."""

    def __init__(self, path: str | Path, layout: TextLayout) -> None:
        self.path = path
        self.layout = layout
        self.findings = list(layout.findings)
        self.later_headers: list[tuple[int, list[str]]] = []
        self._headings = {record.content for record in layout.headings}
        self._decimal_comma = False

    def read(self, block: Block) -> tuple[Array, Array]:
        """The lines [rows] and the values [rows, columns] of its rows."""
        is_inner = block.first_line > 1 and not block.is_last
        is_plain = not any(mark in block.text for mark in COMMENT_MARKS + '"')
        if is_inner and is_plain:
            values = self._parse_at_once(block.text.removesuffix("\n"))
            if values is not None:
                return block.first_line + np.arange(len(values)), values

        records = self._records_of_rows(block)
        if is_inner:
            values = self._parse_at_once("\n".join(record.content for record in records))
            if values is not None:
                return np.array([record.line for record in records]), values

        rows = [Row(record.line, split_fields(record.content, self.layout.separator)) for record in records]
        if block.is_last and self._ends_cut_short(block, rows):
            self.findings.append(LastLineCutShort(self.path, rows.pop().line))
        return np.array([row.line for row in rows]), self._parse_fields(rows)

    def _records_of_rows(self, block: Block) -> list[Record]:
        """Without comments, and without the headings that a restarted program prints again."""
        layout = self.layout
        records = []
        for record in split_records(self.path, block.text, block.first_line):
            if record.line < layout.first_line:
                continue
            may_be_header = layout.header and not STARTS_WITH_NUMBER.match(record.text)
            if may_be_header and (
                names := repeated_header(self.path, record, layout.header, layout.separator)
            ):
                self.later_headers.append((record.line, names))
            elif not record.is_blank and record.content not in self._headings:
                records.append(record)
        return records

    def _parse_at_once(self, text: str) -> Array | None:
        """The values if each line is a plain row of finite numbers, and else None."""
        layout = self.layout
        separator = layout.separator
        if not text.strip():
            return None
        if self._decimal_comma:
            if separator == "," or "." in text:
                return None
            text = text.replace(",", ".")
        lines = text.replace("D", "e").replace("d", "e").split("\n")

        width = layout.width
        if separator:
            ends_in_empty_cells = lines[0].count(separator) >= layout.width
            if ends_in_empty_cells:
                lines = [line.rstrip(separator) for line in lines]
            width = lines[0].count(separator) + 1
        if not layout.numeric[-1] < width <= layout.width:
            return None

        row_type = [(str(column), "f8" if column in layout.numeric else "U1") for column in range(width)]
        try:
            rows = np.loadtxt(lines, row_type, comments=None, delimiter=separator, ndmin=1, quotechar='"')
        except ValueError:
            return None
        values = np.column_stack([rows[str(column)] for column in layout.numeric])
        return values if len(values) == len(lines) and np.isfinite(values).all() else None

    def _parse_fields(self, rows: list[Row]) -> Array:
        rows = [self._numeric_fields(row) for row in rows]
        if not self._decimal_comma:
            self._decimal_comma = has_decimal_comma(self.path, rows, self.layout.separator)
        values = [
            parse_number(self.path, row.line, field, self._decimal_comma)
            for row in rows
            for field in row.fields
        ]
        return np.reshape(values, (len(rows), len(self.layout.numeric)))

    def _numeric_fields(self, row: Row) -> Row:
        layout = self.layout
        if layout.separator:  # a note may follow on any row
            fits = not any(map(holds_number, row.fields[layout.width :]))
        else:
            fits = len(row.fields) == layout.width
        if not fits:
            raise InputError(
                f"{self.path}, line {row.line}: {len(row.fields)} fields ({' | '.join(row.fields)[:60]}), "
                f"but other rows have {layout.width}. Every row needs as many; start any other line with #."
            )
        padded = row.fields + [""] * layout.width
        return Row(row.line, [padded[column] for column in layout.numeric])

    def _ends_cut_short(self, block: Block, rows: list[Row]) -> bool:
        """Whether the last row has no line break, and lacks fields or digits that those above it have."""
        last_line = block.first_line + block.text.count("\n")
        if len(rows) < 2 or rows[-1].line != last_line:
            return False
        needed = self.layout.numeric[-1] + 1
        last = rows[-1].fields
        above = [row.fields[:needed] for row in rows[-1 - _MOST_COMPARED_ROWS : -1] if row.fields]
        if not above or len(last) != len(above[-1]):
            return bool(above) and len(last) < len(above[-1])
        return _lacks_digits(last[-1], [fields[-1] for fields in above])


def _lacks_digits(field: str, above: list[str]) -> bool:
    """Whether a number breaks off at a sign or a mark, or is shorter than all those above it."""
    if not above[-1][-1:].isdigit():
        return False
    if field[-1] in "+-.,eEdD":
        return True
    numbers = [number.lstrip("+-").replace(",", ".") for number in (field, *above)]
    if all("." in number for number in numbers[1:]):
        numbers = [number.partition(".")[2] for number in numbers]
    length, *lengths_above = map(len, numbers)
    return len(above) >= _FEWEST_COMPARED_ROWS and length < min(lengths_above)
