"""A table's layout, judged from its beginning: where its rows start, their separator and their names."""

import re
import statistics
from dataclasses import dataclass
from pathlib import Path

from rbqmc_cli.errors import InputError
from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.text.fields import Row, holds_number, numeric_words, parse_number
from rbqmc_cli.text.findings import LineTakenForTitle, TextColumnsLeftOut
from rbqmc_cli.text.headers import find_header, has_number, names_in
from rbqmc_cli.text.records import Record, split_fields
from rbqmc_cli.text.separators import find_separator

_SAMPLED_ROWS = 1000
_QUOTED_LABEL = re.compile(r'"[^"]*[^\W\deEdD][^"]*"')
_DATE = re.compile(r"\d-\d\d-")
_BEGINS_AS_NUMBER = re.compile(r"[+-]?\.?\d\S*")


@dataclass(frozen=True)
class TextLayout:
    """A row has up to `width` fields, of which those at `numeric` are numbers. The rest are labels or empty.

    `headings` are the lines above the first row, and `header` the names in one of them, or [].
    """

    first_line: int
    separator: str | None
    width: int
    numeric: list[int]
    headings: list[Record]
    header: list[str]
    findings: list[Finding]

    @property
    def names(self) -> list[str]:
        """Of the columns of numbers."""
        return [self.header[column] for column in self.numeric] if self.header else []


def find_layout(path: str | Path, records: list[Record]) -> TextLayout:
    headings, body = _headings_and_body(path, records)
    separator = find_separator(path, headings[-1] if headings else None, body)
    rows = [Row(record.line, split_fields(record.content, separator)) for record in body]
    # With a separator, a row may leave out its last fields or add a note. Without one it may not.
    width = statistics.median_high(len(row.fields) for row in rows) if separator else len(rows[0].fields)
    numeric = [column for column in range(width) if _is_numeric(rows, column)]
    if not numeric:
        raise InputError(f"{path}, line {rows[0].line}: no column holds only numbers.")

    findings = _reclaim_rows(path, headings, rows, separator, numeric)
    _check_last_heading(path, headings, separator, width)
    header = find_header(headings, separator, width, numeric[-1] + 1)
    width = max(width, len(header))  # it may name columns of notes that most rows leave empty
    findings += _label_findings(path, rows, numeric)
    return TextLayout(rows[0].line, separator, width, numeric, headings, header, findings)


def _headings_and_body(path: str | Path, records: list[Record]) -> tuple[list[Record], list[Record]]:
    """The lines with words above the first row; and the rows, without any repeat of those lines."""
    filled = [record for record in records if not record.is_blank]
    body = filled[_first_row(filled) :]
    above = [record for record in records if not body or record.line < body[0].line]
    headings = [record for record in above if any(map(str.isalnum, record.text))]
    if body:
        repeats = {record.content for record in headings}
        return headings, [record for record in body if record.content not in repeats]
    if not headings:
        raise InputError(f"{path} is empty: it holds no numbers.")
    last = headings[-1]
    raise InputError(
        f"{path} has no line of numbers only; it ends at line {last.line} with {last.text.strip()[:60]!r}."
    )


def _first_row(records: list[Record]) -> int:
    """The index of the first line of numbers only, or the number of lines if there are no rows.

    Where all rows carry labels, it is that of the first line with as many numbers as most have.
    """
    for index, record in enumerate(records):
        if all(numeric_words(record.content)):
            return index
    counts = [sum(numeric_words(_QUOTED_LABEL.sub("", record.content))) for record in records]
    usual = statistics.median_high(counts) if len(counts) > 2 else 0
    return counts.index(usual) if usual else len(records)


def _is_numeric(rows: list[Row], column: int) -> bool:
    """By the majority: a column of notes may hold a number here and there, and one of numbers a mistake."""
    fields = [row.fields[column] for row in rows if column < len(row.fields) and row.fields[column]]
    sample = fields[:: 1 + len(fields) // _SAMPLED_ROWS]
    return bool(sample) and 2 * sum(map(holds_number, sample)) >= len(sample)


def _reclaim_rows(
    path: str | Path, headings: list[Record], rows: list[Row], separator: str | None, numeric: list[int]
) -> list[Finding]:
    """Moves to the `rows` those last `headings` that are rows with a note or a gap. Returns any doubt."""
    for index, record in reversed(list(enumerate(headings))):
        if record.is_blank:
            is_header = names_in(record, separator, len(rows[-1].fields), numeric[-1] + 1)
            if is_header:
                break
            continue
        fields = split_fields(record.content, separator)
        cells = [fields[column] for column in numeric if column < len(fields) and fields[column]]
        numbers = [cell for cell in cells if holds_number(cell) and not _DATE.search(cell)]
        if not numbers:
            break
        # "Seed,17" and "168 atoms" are titles, unless a header stands above them.
        is_lone_integer = len(numeric) == 1 and not re.search("[.,]", numbers[0])
        is_whole_row = len(numbers) == len(numeric) and not is_lone_integer
        header = find_header(headings[:index], separator, len(fields), len(fields))
        is_below_header = bool(header) and not has_number(header)
        is_separated = separator is not None and separator in record.content

        if is_separated and (is_whole_row or (is_below_header and 2 * len(numbers) >= len(cells))):
            del headings[index]
            rows.insert(0, Row(record.line, fields))
        elif is_whole_row or (is_separated and len(numbers) == len(cells)):
            return [LineTakenForTitle(path, record.line, record.content)]
        else:
            break
    return []


def _check_last_heading(path: str | Path, headings: list[Record], separator: str | None, width: int) -> None:
    """A first row with a typing error must not pass for a title: it is parsed, which names the error."""
    if not headings or headings[-1].is_blank:
        return
    *above, last = headings
    fields = [field for field in split_fields(last.content, separator) if field]
    like_numbers = [bool(_BEGINS_AS_NUMBER.fullmatch(field)) for field in fields]
    is_below_header = width > 1 and bool(find_header(above, separator, width, width))
    if len(fields) == width and (all(like_numbers) or (is_below_header and any(like_numbers))):
        for field in fields:
            parse_number(path, last.line, field, decimal_comma="," in field)


def _label_findings(path: str | Path, rows: list[Row], numeric: list[int]) -> list[Finding]:
    for row in rows:
        for column, field in enumerate(row.fields):
            if field and column not in numeric:
                return [TextColumnsLeftOut(path, row.line, field)]
    return []
