"""The files that a command reads, none of which it may replace."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rbqmc_cli.errors import InputError
from rbqmc_cli.formatting import PICTURE_SUFFIXES


def named_files(deck: Any) -> Iterator[Path]:
    """The tables and the file of sites in a resolved deck, or in any part of one."""
    if isinstance(deck, Mapping):
        if deck.get("file"):
            yield Path(deck["file"])
        deck = list(deck.values())
    if isinstance(deck, list):
        for part in deck:
            yield from named_files(part)


def pictures_in(folder: Path | None) -> list[Path]:
    """The files that drawing into this folder might replace."""
    if folder is None:
        return []
    return [path for suffix in PICTURE_SUFFIXES for path in folder.glob(f"*{suffix}")]


def protect_inputs(destinations: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuses a destination that is an input, under any name or link. --force does not lift this."""
    existing = [source for source in inputs if os.path.exists(source)]
    for path in destinations:
        if os.path.exists(path) and any(path.samefile(source) for source in existing):
            raise InputError(f"Will not overwrite {path}: it is an input. Choose another name.")
