"""Markdown from the plain text of docstrings and help messages."""

import re
from collections.abc import Iterable, Sequence

CODE_SPAN = re.compile(r"(`[^`]*`)")
MARKUP = re.compile(r"[*<$]|_(?=\{)")  # what a formula in plain text would turn into emphasis or HTML


def prose(text: str) -> str:
    """Text that Markdown shows as it is written, apart from its `code`."""
    parts = CODE_SPAN.split(text)
    return "".join(part if CODE_SPAN.fullmatch(part) else MARKUP.sub(r"\\\g<0>", part) for part in parts)


def sentence(phrase: str) -> str:
    """With a full stop, and a capital unless it starts with a symbol such as g(r) or k_B."""
    if re.match(r"(a|[a-z]{2,})[ ,]", phrase):
        phrase = phrase[0].upper() + phrase[1:]
    return prose(phrase.rstrip(".") + ".")


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines)
