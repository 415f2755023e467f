"""From text to records and their fields. A record is a line, or several if a quoted field spans them."""

import csv
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from rbqmc_cli.errors import InputError

COMMENT_MARKS = "#!%@"
# A # starts a comment anywhere, except in a spreadsheet's error. The other marks must start their line.
_COMMENT = re.compile(r"#(?!(?:N/A|DIV/0|NUM!|VALUE!|REF!|NAME\?))|^\s*[!%@]")
_COMMENT_OR_QUOTED = re.compile(r'#.*|(?:^|(?<=[,;|\t])) *"(?:[^"]|"")*+"(?= *(?:[,;|\t#]|$))', re.MULTILINE)
_QUOTED_BREAK = "\v"  # stands for a line break within quotes
_ROW_WITHIN_QUOTES = re.compile(r"\v *[+-]?\.?\d[^\s,;|]* *[,;|\t] *[+-]?\.?\d")
_FILLER = " \t\f,;\"'"
_PLAIN_CHARACTERS = str.maketrans(
    {
        "\N{MINUS SIGN}": "-",
        "\N{EN DASH}": "-",
        "\N{NO-BREAK SPACE}": " ",
        "\N{NARROW NO-BREAK SPACE}": " ",
        _QUOTED_BREAK: " ",
    }
)


class Record(NamedTuple):
    """`line` is the number of its first line, and `content` is its `text` without any comment."""

    line: int
    text: str
    content: str

    @property
    def is_blank(self) -> bool:
        """Also true of a comment, and of a spreadsheet's empty row."""
        return not self.content.strip(_FILLER)

    @property
    def heading(self) -> str:
        """What it says as a title or a header, which may be written as a comment."""
        heading = self.text.lstrip(COMMENT_MARKS + " \t") if self.is_blank else self.content
        return plain_letters(heading)


def plain_letters(text: str) -> str:
    """Full-width brackets, superscripts and the like in their ordinary forms."""
    return unicodedata.normalize("NFKC", text).translate(_PLAIN_CHARACTERS)


def split_records(path: str | Path, text: str, first_line: int = 1) -> list[Record]:
    text = text.translate(_PLAIN_CHARACTERS)
    if '"' in text:
        text = _COMMENT_OR_QUOTED.sub(_protect_quoted, text)
    has_comments = any(mark in text for mark in COMMENT_MARKS)
    records = []
    line = first_line
    for record in text.split("\n"):
        if _QUOTED_BREAK in record and _ROW_WITHIN_QUOTES.search(record):
            raise InputError(f"{path}, line {line}: a quotation mark here takes in the rows below. Close it.")
        content = _COMMENT.split(record, maxsplit=1)[0] if has_comments else record
        records.append(Record(line, record, content))
        line += 1 + record.count(_QUOTED_BREAK)
    return records


def _protect_quoted(match: re.Match[str]) -> str:
    """Puts a quoted field on one line, with no mark of a comment in it. A comment stays as it is."""
    if match[0].startswith("#"):
        return match[0]
    return _COMMENT.sub(" ", match[0]).replace("\n", _QUOTED_BREAK)


def split_fields(content: str, separator: str | None) -> list[str]:
    """A separator of None stands for any white space. Empty fields at the end are left out."""
    if separator is None:
        return [field.strip("\"'") for field in content.split()]
    try:
        fields = next(csv.reader([content], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a field of over 128 kB, which is no number
        fields = [content]
    fields = [field.replace(_QUOTED_BREAK, " ").strip().strip("'") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields
