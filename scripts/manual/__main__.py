"""Writes the generated pages into docs/."""

from scripts.manual.pages import DOCS, generated_pages

for name, text in generated_pages().items():
    (DOCS / name).write_text(text, encoding="utf-8")
