"""From text to records and their fields. A record is a line, or several if a quoted field spans them."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from rbqmc_cli.errors import InputError

COMMENT = re.compile(r"#(?!(?:N/A|DIV/0|NUM!|VALUE!|REF!|NAME\?))|^\s*[!%@]")  # not a spreadsheet's errors
_FILLER = " \t\f,;\"'"
_SPELLINGS = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " "})
_COMMENT_OR_QUOTED = re.compile(r'#.*|(?:^|(?<=[,;|\t])) *"(?:[^"]|"")*+"(?= *(?:[,;|\t#]|$))', re.MULTILINE)
_ROW_WITHIN_QUOTES = re.compile(r"\v *[+-]?\.?\d[^\s,;|]* *[,;|\t] *[+-]?\.?\d")
_BREAK = "\v"  # stands for a line break within quotes


class Record(NamedTuple):
    """The number of its first line, its text, and that without any comment."""

    number: int
    text: str
    content: str

    @property
    def is_blank(self) -> bool:
        return not self.content.strip(_FILLER)


def split_records(path: str | Path, text: str, number: int) -> list[Record]:
    """Of whole lines, of which the first has this number."""
    text = text.replace(_BREAK, " ").translate(_SPELLINGS)
    if '"' in text:
        text = _COMMENT_OR_QUOTED.sub(_protected, text)
    records = []
    for line in text.split("\n"):
        if _BREAK in line and _ROW_WITHIN_QUOTES.search(line):
            raise InputError(
                f"{path}, line {number}: a quotation mark here takes in the rows below. Close it."
            )
        has_mark = "#" in line or "!" in line or "%" in line or "@" in line
        records.append(Record(number, line, COMMENT.split(line, maxsplit=1)[0] if has_mark else line))
        number += 1 + line.count(_BREAK)
    return records


def _protected(match: re.Match[str]) -> str:
    """A quoted field on one line, and with no sign of a comment."""
    return match[0] if match[0][0] == "#" else COMMENT.sub(" ", match[0]).replace("\n", _BREAK)


def split_fields(line: str, separator: str | None) -> list[str]:
    """None stands for any white space. Empty fields at the end are left out."""
    if separator is None:
        return [field.strip("\"'") for field in line.split()]
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a field of over 128 kB, which is no number
        fields = [line]
    fields = [field.replace(_BREAK, " ").strip().strip("'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields
