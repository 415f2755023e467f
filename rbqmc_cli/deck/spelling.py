"""The name that a misspelt one was probably meant to be."""

import difflib
from collections.abc import Iterable


def suggestion(given: str, names: Iterable[str]) -> str:
    """A sentence that offers the nearest name, with a space after it; empty if none is near."""
    given = given.lower()
    names = list(names)
    nearest = difflib.get_close_matches(given, names, n=1) or [
        name for name in names if given and name.startswith(given)
    ]
    return f"Did you mean {nearest[0]}? " if nearest else ""
