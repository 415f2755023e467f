"""Columns of numbers, from the text files that programs and spreadsheets write."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError
from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.text.decoding import read_blocks
from rbqmc_cli.text.layout import TextLayout, find_layout
from rbqmc_cli.text.records import plain_letters, split_records
from rbqmc_cli.text.rows import STARTS_WITH_NUMBER, Block, RowReader

UNIT_AFTER_NAME = r"\.?\s*([(\[/].*)?"
_LARGEST_JOINED_BLOCK = 2**24


@dataclass(frozen=True)
class Columns:
    """`values` is [rows, columns], and `lines` [rows] has each row's line in the file."""

    path: str | Path
    values: Array
    lines: Array
    layout: TextLayout
    findings: list[Finding]

    @property
    def count(self) -> int:
        return int(self.values.shape[1])

    @property
    def names(self) -> list[str]:
        """[] if the file has no header."""
        return self.layout.names

    def name(self, index: int) -> str:
        return self.names[index] if self.names else ""

    def label(self, index: int) -> str:
        """A column as messages call it: its number from 1, and any name."""
        return f"{index + 1} ({self.name(index)})" if self.name(index) else str(index + 1)

    @property
    def choices(self) -> str:
        return ", ".join(self.label(index) for index in range(self.count))

    def find(self, wanted: str | int) -> int:
        """By number from 1, or by name: as written, else in any letter case and without its unit."""
        wanted = plain_letters(str(wanted))
        if wanted.isdecimal() and 1 <= int(wanted) <= self.count:
            return int(wanted) - 1
        found = [index for index, name in enumerate(self.names) if name == wanted]
        if not found:
            loosely = re.compile(re.escape(wanted) + UNIT_AFTER_NAME, re.I)
            found = [index for index, name in enumerate(self.names) if loosely.fullmatch(name)]
        if len(found) != 1:
            problem = "several columns" if found else "no column"
            raise InputError(f"{self.path} has {problem} {wanted!r}. Its columns are {self.choices}.")
        return found[0]

    def keep_rows(self, kept: Array) -> Self:
        """`kept` [rows] is true of the rows that stay."""
        return replace(self, values=self.values[kept], lines=self.lines[kept])

    def with_finding(self, finding: Finding) -> Self:
        return replace(self, findings=[*self.findings, finding])


def read_columns(path: str | Path) -> Columns:
    """Read a table of finite numbers, or raise InputError with the line and the cause."""
    return parse_columns(path, read_blocks(path))


def parse_columns(path: str | Path, texts: Iterable[str]) -> Columns:
    """The same, from a file's text in pieces of whole lines."""
    # These grow in place, so that a long file's numbers are never held twice.
    values = array("d")
    lines = array("I")
    reader = None
    for block in _blocks(texts):
        if reader is None:
            reader = RowReader(path, find_layout(path, split_records(path, block.text)))
        block_lines, block_values = reader.read(block)
        lines.frombytes(block_lines.astype(np.uintc).tobytes())
        values.frombytes(block_values.tobytes())
    assert reader, "even an empty file has a last block"

    table = np.frombuffer(values).reshape(len(lines), len(reader.layout.numeric))
    columns = Columns(path, table, np.frombuffer(lines, np.uintc), reader.layout, reader.findings)
    _follow_headers(columns, reader.later_headers)
    return columns


def _blocks(texts: Iterable[str]) -> Iterator[Block]:
    """Joins pieces so that no block ends within quotes, and the first reaches beyond the headings.

    The last two stay together, so that the last row has others to be compared with.
    """
    first_line = 1
    earlier = latest = ""
    for text in texts:
        is_within_quotes = earlier.count('"') % 2 == 1
        is_within_headings = first_line == 1 and not STARTS_WITH_NUMBER.search(earlier)
        may_end = not (is_within_quotes or is_within_headings)
        if earlier and (may_end or len(earlier) > _LARGEST_JOINED_BLOCK):
            yield Block(first_line, earlier, is_last=False)
            first_line += earlier.count("\n")
            earlier = ""
        earlier += latest
        latest = text
    yield Block(first_line, earlier + latest, is_last=True)


def _follow_headers(columns: Columns, headers: list[tuple[int, list[str]]]) -> None:
    """Puts the rows below each later header into the order of the first."""
    starts = np.searchsorted(columns.lines, [line for line, _ in headers]).tolist()
    ends = [*starts[1:], len(columns.lines)]
    for (line, header), start, end in zip(headers, starts, ends, strict=False):
        names = [header[column] for column in columns.layout.numeric]
        if names == columns.names:
            continue
        if sorted(names) != sorted(set(columns.names)):
            raise InputError(
                f"{columns.path}, line {line}: this header orders the columns differently, and they cannot "
                "be matched by their names. Split the file here."
            )
        order = [names.index(name) for name in columns.names]
        columns.values[start:end] = columns.values[start:end, order]
