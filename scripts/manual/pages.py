"""Which pages are generated, and by what."""

from pathlib import Path

from scripts.manual import commands, deck, warnings

DOCS = Path(__file__).parents[2] / "docs"
NOTICE = "<!-- `python -m scripts.manual` writes this page from the code. Edit the code, not the page. -->"
WRITERS = {"commands.md": commands.blocks, "deck.md": deck.blocks, "warnings.md": warnings.blocks}


def generated_pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    return {name: "\n\n".join([NOTICE, *blocks()]) + "\n" for name, blocks in WRITERS.items()}
