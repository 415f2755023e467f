"""A table's layout, judged from its beginning: where its rows start, their separator and their names."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from rbqmc_cli.errors import InputError
from rbqmc_cli.text.fields import Row, parse_number
from rbqmc_cli.text.records import COMMENT, Record, split_fields

Line = tuple[int, str]

_NUMBER_LIKE = re.compile(r"[+-]?(?:\.?\d[\d.]*(?:[ed]?[+-]?\d*)|nan|inf(?:inity)?|n/?a|#\S+|\*+)", re.I)
_SEPARATORS = re.compile(r"""[\s,;|"'\u2019]+""")
_TWO_INTEGERS = re.compile(r"[+-]?\d+(?:,\d+(?:[ed][+-]?\d+)?)?", re.I)
_DECIMAL_COMMA = re.compile(r"[+-]?\d+,\d+(?:[ed][+-]?\d+)?", re.I)
_ONE_NAME = re.compile(r"\s*[^\s\d,][^\s,]*\s*(?:[(\[].*)?")
_GROUPED = re.compile(r"[+-]?\d{1,3}(?:(?:,\d{3})*\.\d+|(?:\.\d{3})*,\d+)")


@dataclass(frozen=True)
class TextLayout:
    """A row has up to `width` fields, of which those at `used` are numbers. The rest are labels or empty."""

    first_line: int
    separator: str | None
    width: int
    used: list[int]
    names: list[str]
    headings: set[str]
    warnings: list[str]


def find_layout(path: str | Path, records: list[Record]) -> TextLayout:
    filled = [record for record in records if not record.is_blank]
    first = _first_row([record.content for record in filled])
    start = filled[first].number if first < len(filled) else math.inf
    headings = [
        (record.number, record.text if record.is_blank else record.content)
        for record in records
        if record.number < start and any(character.isalnum() for character in record.text)
    ]
    repeats = {line for _, line in headings}
    body = [(record.number, record.content) for record in filled[first:] if record.content not in repeats]
    if not body and not headings:
        raise InputError(f"{path} is empty: it holds no numbers.")
    if not body:
        number, line = headings[-1]
        raise InputError(
            f"{path} has no line of numbers only; it ends at line {number} with {line.strip()[:60]!r}."
        )

    separator = _separator(path, headings, body)
    rows = [(number, split_fields(line, separator)) for number, line in body]
    # Without a separator, only a row's length shows which columns its fields belong to.
    width = sorted(len(row) for _, row in rows)[len(rows) // 2] if separator else len(rows[0][1])
    used = [k for k in range(width) if _is_numeric([row[k] for _, row in rows if k < len(row)], len(rows))]
    if not used:
        raise InputError(f"{path}, line {rows[0][0]}: no column holds only numbers.")
    warnings = _reclaim_rows(path, headings, rows, separator, used)
    header = _header(headings, separator, width, used[-1] + 1)
    _check_first_row(path, headings, separator, width)
    width = max(width, len(header))  # it may name columns of notes that most rows leave empty
    labels = (
        (number, field) for number, row in rows for k, field in enumerate(row) if field and k not in used
    )
    if label := next(labels, None):
        warnings.append(
            f"{path}, line {label[0]}: columns of text, such as {label[1][:40]!r}, are not counted."
        )
    names = [header[k] for k in used] if header else []
    return TextLayout(rows[0][0], separator, width, used, names, {line for _, line in headings}, warnings)


def _is_numeric(fields: list[str], rows: int) -> bool:
    """A column of notes may hold a number here and there, and one of numbers a mistake."""
    sample = [field for field in fields[:: 1 + rows // 1000] if field] or list(filter(None, fields))
    return 2 * sum(map(holds_number, sample)) >= max(len(sample), 1)


def _reclaim_rows(
    path: str | Path, headings: list[Line], rows: list[Row], separator: str | None, used: list[int]
) -> list[str]:
    """Moves to the `rows` those last `headings` that are rows with a note or a gap. Returns any doubt."""
    for index, (number, line) in reversed(list(enumerate(headings))):
        if COMMENT.match(line.lstrip()):
            if _header([(number, line)], separator, len(rows[-1][1]), used[-1] + 1):
                break
            continue
        fields = split_fields(line, separator)
        cells = [fields[k] for k in used if k < len(fields) and fields[k]]
        numbers = [cell for cell in cells if holds_number(cell) and not re.search(r"\d-\d\d-", cell)]
        # "Seed,17" and "168 atoms" are titles, unless a header stands above them.
        is_whole = len(numbers) == len(used) and (len(used) > 1 or any(mark in cells[0] for mark in ".,"))
        names = _header(headings[:index], separator, len(fields), len(fields))
        is_named = bool(names) and not any(any(_numeric_words(name)) for name in names)
        if (
            separator
            and separator in line
            and (is_whole or (is_named and 2 * len(numbers) >= len(cells) > 0))
        ):
            rows.insert(0, (headings.pop(index)[0], fields))
        elif is_whole or (separator and separator in line and len(numbers) == len(cells) > 0):
            return [f"{path}, line {number}: this is taken for a title, and left out: {line[:60]!r}."]
        else:
            break
    return []


def _numeric_words(line: str) -> list[bool]:
    return [bool(_NUMBER_LIKE.fullmatch(word)) for word in _SEPARATORS.split(line) if word]


def _first_row(contents: list[str]) -> int:
    """The index of the first line of numbers only or, where rows carry labels, of the first usual one."""
    for index, content in enumerate(contents):
        if all(_numeric_words(content)):
            return index
    counts = [sum(_numeric_words(re.sub(r'"[^"]*[^\W\deEdD][^"]*"', "", content))) for content in contents]
    usual = sorted(counts)[len(counts) // 2] if len(counts) > 2 else 0
    return counts.index(usual) if usual else len(contents)


def _separator(path: str | Path, headings: list[Line], body: list[Line]) -> str | None:
    """The character between fields. None stands for any white space."""
    sample = [line.strip(" ") for _, line in body[:1000]]
    sample = [re.sub(r'"[^"]*"', '"0"', line) for line in sample]  # what is in quotes separates nothing
    for separator in ";|":
        # In a note it is absent from other rows, or from a header of commas.
        above = headings[-1][1] if headings and not COMMENT.match(headings[-1][1]) else ""
        in_note = (
            not all(_numeric_words(sample[0]))
            and "," in above
            and separator not in above
            and not any(_numeric_words(above))
        )
        if (
            separator in sample[0]
            and 2 * sum(separator in line for line in sample) >= len(sample)
            and not in_note
        ):
            return separator
    if re.search(r""",\s|\s,|["'],|,["']|^,|,$""", sample[0]):
        return ","
    if all("\t" in line and not re.search(r"\d +(?!\d{3}\b)[-+.\d]", line) for line in sample[:-1] or sample):
        return "\t"
    has_labels = not all(_numeric_words(sample[0]))
    if has_labels and "," in sample[0] and not any(map(_DECIMAL_COMMA.fullmatch, sample[0].split())):
        return ","
    if len(sample[0].split()) > 1 or not any("," in line for line in sample):
        return None
    named_one_column = bool(headings) and not COMMENT.match(headings[-1][1])
    if (
        named_one_column
        and _ONE_NAME.fullmatch(headings[-1][1])
        and all(map(_GROUPED.fullmatch, sample[:-1] or sample))
    ):
        return None
    if not all(_TWO_INTEGERS.fullmatch(line) for line in sample[:-1] or sample):
        return ","
    if headings and "," in headings[-1][1] and len(split_fields(headings[-1][1], ",")) == 2:
        return ","
    if named_one_column or any("," not in line for line in sample[:-1]):
        return None
    raise InputError(
        f"{path}, line {body[0][0]}: {sample[0]!r} is ambiguous: one number with a decimal comma, or two "
        "columns. Add a header line that names each column, or use decimal points."
    )


def holds_number(field: str) -> bool:
    """True also of `(1.5)` or `1.5 K`, which must be refused rather than passed over as a label."""
    return bool(field) and (all(_numeric_words(field)) or bool(re.fullmatch(r"\W*\d+[.,]\d+\D*", field)))


def _header(headings: list[Line], separator: str | None, width: int, needed: int) -> list[str]:
    """The nearest heading with a name for each column, or else for the first `needed`.

    A unit in brackets stays with its name. One with a number among its names may be a title.
    """
    candidates = []
    for number, heading in headings:
        line = heading.lstrip("#!%@ ")
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line)]
        is_separated = bool(separator and separator in line)
        names = split_fields(line, separator) if is_separated else words
        has_number, is_exact = any(any(_numeric_words(name)) for name in names), len(names) == width
        fits = is_exact or (is_separated and len(names) >= needed and not has_number)
        if fits and not all(name[:1] in "([" for name in names):
            candidates.append((has_number, not is_exact, bool(COMMENT.match(heading)), -number, names))
    return min(candidates)[-1] if candidates else []


def _check_first_row(path: str | Path, headings: list[Line], separator: str | None, width: int) -> None:
    """A first row with a typing error must not pass for a title."""
    if not headings or COMMENT.match(headings[-1][1]):
        return
    number, line = headings[-1]
    fields = [field for field in split_fields(line, separator) if field]
    below_header = width > 1 and bool(_header(headings[:-1], separator, width, width))
    numeric = [bool(re.match(r"[+-]?\.?\d\S*$", field)) for field in fields]
    if len(fields) == width and (all(numeric) or (below_header and any(numeric))):
        for field in fields:
            parse_number(path, number, field, decimal_comma="," in field)
