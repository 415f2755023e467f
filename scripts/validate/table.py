"""The comparisons as Markdown tables, which also read well in a terminal, and their place in the page."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from scripts.validate.comparison import Row, Verdict

HEADINGS = ["quantity", "ours", "known", "distance", "cap", "result", "source"]
MARK = "<!-- `make validate` writes everything below this line. -->"
_GROUP_MARK = re.compile(r"<!-- group: (\w+) -->")
_RESULT_CELL = re.compile(rf"\| ({'|'.join(Verdict)}) +\|")


def as_markdown(title: str, caption: str, rows: Sequence[Row]) -> str:
    cells = [HEADINGS, *(row.cells() for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    lines = (" | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) for row in cells)
    return "\n".join([f"### {title}", "", caption, "", *(f"| {line} |" for line in lines)])


def tally(tables: Iterable[str]) -> str:
    """A sentence that counts the tables' verdicts."""
    counts = Counter(verdict for table in tables for verdict in _RESULT_CELL.findall(table))
    passes = f"{counts[Verdict.OK]} of {counts.total()} comparisons pass."
    others = [
        f"{counts[verdict]} {verdict}" for verdict in Verdict if verdict != Verdict.OK and counts[verdict]
    ]
    return f"{passes} The others: {', '.join(others)}." if others else passes


def update_page(path: Path, group: str, table: str, order: Sequence[str]) -> None:
    """Replaces one group's table, and the tally. The page's own text, which ends at the mark, stays."""
    text, _, results = path.read_text(encoding="utf-8").partition(MARK)
    _, *parts = _GROUP_MARK.split(results)
    tables = dict(zip(parts[::2], map(str.strip, parts[1::2]), strict=True)) | {group: table}
    marked = [f"<!-- group: {name} -->\n\n{tables[name]}" for name in order if name in tables]
    path.write_text(text + "\n\n".join([MARK, tally(marked), *marked]) + "\n", encoding="utf-8")
