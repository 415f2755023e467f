"""A deck before validation: plain data, where each key came from, and the mistakes found so far."""

from dataclasses import dataclass, field
from typing import Any

from rbqmc_cli.errors import InputError

Key = tuple[str | int, ...]

MAX_LISTED = 40


def dotted(key: Key) -> str:
    """`("lattice", "size", 0)` as `lattice.size, item 1`."""
    parts = (f", item {part + 1}" if isinstance(part, int) else f".{part[:40]}" for part in key)
    return "".join(parts).removeprefix(".")


@dataclass(frozen=True)
class Place:
    """A file, with a line if one is known; or an option; or nothing, for a mapping from Python."""

    source: str = ""
    line: int = 0

    def __str__(self) -> str:
        return f"{self.source}, line {self.line}" if self.line else self.source


@dataclass(frozen=True)
class Mistake:
    place: Place
    key: Key
    reason: str

    def __str__(self) -> str:
        return ": ".join(part for part in (str(self.place), dotted(self.key), self.reason) if part)


@dataclass
class Draft:
    values: dict[str, Any] = field(default_factory=dict)
    places: dict[Key, Place] = field(default_factory=dict)
    mistakes: list[Mistake] = field(default_factory=list)
    unread: list[Key] = field(default_factory=list)  # those whose unit is a mistake that has been noted

    def note(self, key: Key, reason: str) -> None:
        """Record a mistake at the key or, if the key was left out, at the section that lacks it."""
        enclosing = (key[:length] for length in range(len(key), -1, -1))
        place = next((self.places[outer] for outer in enclosing if outer in self.places), Place())
        self.mistakes.append(Mistake(place, key, reason))

    def error(self) -> InputError:
        """All the mistakes as one error: the file's by line, then those of the options."""
        mistakes = sorted(dict.fromkeys(self.mistakes), key=lambda m: (m.place.line == 0, m.place.line))
        if len(mistakes) == 1:
            return InputError(str(mistakes[0]))
        lines = [str(mistake) for mistake in mistakes[:MAX_LISTED]]
        if len(mistakes) > MAX_LISTED:
            lines.append(f"and {len(mistakes) - MAX_LISTED} more")
        return InputError("\n  ".join([f"the deck has {len(mistakes)} mistakes:", *lines]))
