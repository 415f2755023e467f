"""The reference of the deck's keys, from the docstrings and descriptions of its sections."""

import inspect
from collections.abc import Iterator

from pydantic.fields import FieldInfo

from rbqmc_cli.deck.keys import choices, kinds, sections_in
from rbqmc_cli.deck.section import Section
from rbqmc_cli.deck.whole import WholeDeck
from scripts.manual.markdown import prose, sentence, table

INTRODUCTION = """\
# Deck keys

A deck is a YAML file that describes a system and how to sample it. This page lists every key.
[Describe your own system](systems.md) shows how to write a deck, and [Rules for decks](deck-rules.md) covers
spelling, `--set`, and what is refused.

```yaml
lattice: {kind: triangular, size: [12, 14], spacing: 4.2576}
hamiltonian:
  pair: {kind: aziz_1995}
  external: {kind: graphite}
ansatz:
  sites: {kind: gaussian, r0: 15}
  surface: {kind: bound_state}
  jastrow: {kind: mcmillan, a: 2.68, b: 2.5, c: 10}
dmc: {target_error: 0.5}
```

Lengths are in angstrom (A) and energies in kelvin (K), unless the deck names [its own units](#units).
Any key with a dimension also [takes a unit](units.md), as in `100 a0`.
A key that is left out takes its default. `rbqmc check DECK` prints a deck with its defaults filled in.
[The model](model.md) has the formulae, and [Observables](observables.md) the definitions and default ranges.

## Top level"""

DERIVED_DEFAULT = ". Default: "  # begins a description's last sentence
COLUMNS = ("key", "default", "meaning")


def blocks() -> Iterator[str]:
    yield INTRODUCTION
    yield table(COLUMNS, [_row(key, field) for key, field in WholeDeck.model_fields.items()])
    for key, field in WholeDeck.model_fields.items():
        for section in sections_in(field.annotation):
            yield f"## `{key}`"
            yield from _section(section)
            yield from _sections_with_kinds(key, section)


def _section(section: type[Section]) -> Iterator[str]:
    if section.__doc__:
        yield prose(inspect.cleandoc(section.__doc__))
    if rows := list(_rows(section)):
        yield table(COLUMNS, rows)


def _sections_with_kinds(name: str, section: type[Section]) -> Iterator[str]:
    """A heading for each key whose `kind` decides its other keys, and a passage for each kind."""
    for key, field in section.model_fields.items():
        if not kinds(field):
            continue
        yield f"### `{name}.{key}`"
        for kind in dict.fromkeys(kinds(field).values()):
            names = ", ".join(f"`{choice}`" for choice in choices(kind.model_fields["kind"]))
            yield f"#### {names}"
            yield from _section(kind)


def _rows(section: type[Section], prefix: str = "") -> Iterator[tuple[str, str, str]]:
    """Its keys, each followed by those of a plain section that it holds."""
    for key, field in section.model_fields.items():
        if key == "kind" and field.is_required():
            continue
        yield _row(prefix + key, field)
        if not kinds(field):
            for inner in sections_in(field.annotation):
                yield from _rows(inner, f"{prefix}{key}.")


def _row(key: str, field: FieldInfo) -> tuple[str, str, str]:
    meaning, _, derived_default = (field.description or "").partition(DERIVED_DEFAULT)
    meaning = sentence(meaning)
    allowed = list(kinds(field)) or choices(field)
    if len(allowed) > 1 and not all(f"`{choice}`" in meaning for choice in allowed):
        label = "Kinds" if kinds(field) else "One of"
        meaning += f" {label}: {', '.join(f'`{choice}`' for choice in allowed)}."
    return f"`{key}`", prose(derived_default) or _default(field), meaning


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default_factory:
        return "see below"
    if field.default is None or field.default == ():
        return "none"
    if isinstance(field.default, float):
        return f"{field.default:g}"
    if isinstance(field.default, bool):
        return "`true`" if field.default else "`false`"
    if isinstance(field.default, str):
        return f"`{field.default}`"
    return str(field.default)
