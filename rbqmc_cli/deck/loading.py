"""Making decks, from a file, a mapping or another deck; and writing and comparing them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from rbqmc_cli.deck.draft import Draft, Place
from rbqmc_cli.deck.messages import explain
from rbqmc_cli.deck.overrides import apply_override, set_value
from rbqmc_cli.deck.pair_potentials import NO_FUNCTION, FunctionPair, PairFunction
from rbqmc_cli.deck.parsing import MAX_BYTES, Unparsable, parse
from rbqmc_cli.deck.schema import INTERDEPENDENT, Deck
from rbqmc_cli.deck.section import fill
from rbqmc_cli.deck.values import plain, shown
from rbqmc_cli.errors import InputError
from rbqmc_cli.text.decoding import read_text


def load_deck(
    path: str | os.PathLike[str], overrides: Sequence[str] = (), *, pair_potential: PairFunction | None = None
) -> Deck:
    """Read and validate a deck. An `InputError` lists all its mistakes.

    `overrides` are strings such as "dmc.steps=500". `pair_potential`, a NumPy function from r in A
    to W in K, replaces the deck's pair potential.
    """
    draft = _read(Path(path))
    for override in overrides:
        apply_override(draft, override)
    deck = _validate(draft, pair_potential, folder=Path(path).parent)
    if isinstance(deck.hamiltonian.pair, FunctionPair) and pair_potential is None:
        draft.note(("hamiltonian", "pair"), NO_FUNCTION)
        raise draft.error()
    return deck


def deck_from_dict(mapping: Mapping[str, Any], *, pair_potential: PairFunction | None = None) -> Deck:
    """Validate a deck given as nested dictionaries, with file names counted from the current folder.

    A stored deck stays readable without its tables or its pair function; running it is what fails.
    """
    if not isinstance(mapping, Mapping):
        raise InputError(f"a deck must be a mapping of sections, not {shown(mapping)}")
    return _validate(Draft(plain(mapping)), pair_potential)


def with_values(deck: Deck, values: Mapping[str, Any]) -> Deck:
    """A validated copy with some keys changed, as in `with_values(deck, {"dmc.steps": 500})`.

    Defaults that depend on other keys are worked out again. A drawn seed is kept.
    """
    draft = Draft(deck.model_dump(exclude_unset=True))
    for name, value in values.items():
        set_value(draft, tuple(name.split(".")), plain(value), Place())
    changed = _validate(draft, None)
    if deck.seed_was_drawn and "seed" not in values:
        fill(changed, "seed", deck.seed)
    old_pair, new_pair = deck.hamiltonian.pair, changed.hamiltonian.pair
    if isinstance(old_pair, FunctionPair) and isinstance(new_pair, FunctionPair):
        new_pair._function = old_pair._function
    return changed


def deck_to_yaml(deck: Deck) -> str:
    """The resolved deck as text that loads to the same deck."""
    return yaml.dump(_without_nulls(deck.resolved()), Dumper=_DeckDumper, sort_keys=False, width=100)


def differing_keys(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """The dotted keys at which two resolved decks differ. A missing key equals a null or a false."""
    keys = []
    for name in {**first, **second}:
        one, other = first.get(name), second.get(name)
        if isinstance(one, Mapping) and isinstance(other, Mapping):
            keys += [f"{name}.{inner}" for inner in differing_keys(one, other)]
        elif one != other and not all(value is None or value is False for value in (one, other)):
            keys.append(name)
    return keys


def _read(path: Path) -> Draft:
    draft = Draft(places={(): Place(str(path))})
    try:
        values = parse(read_text(path, MAX_BYTES), draft, str(path))
    except Unparsable:
        raise draft.error() from None
    if not values:
        raise InputError(f"{path}: the deck is empty; `rbqmc init` lists decks to start from")
    if not isinstance(values, dict):
        raise InputError(
            f"{path}: a deck is made of 'key: value' entries, and this file holds {shown(values)}; "
            "`rbqmc init` lists decks to start from"
        )
    draft.values = values
    return draft


def _validate(draft: Draft, pair_potential: PairFunction | None, folder: Path | None = None) -> Deck:
    if pair_potential is not None:
        if not callable(pair_potential):
            raise InputError(f"pair_potential must be a function of r, not {shown(pair_potential)}")
        set_value(draft, ("hamiltonian", "pair"), {"kind": "function"}, Place("pair_potential"))
    deck = _checked(draft, draft.values, folder)
    if deck is None:
        # Sections are compared only once all are valid. Where the faulty ones take no part in that,
        # a second pass without them finds the conflicts too.
        faulty = {mistake.key[0] for mistake in draft.mistakes if mistake.key}
        if faulty <= set(Deck.model_fields) - set(INTERDEPENDENT):
            _checked(draft, {name: draft.values.get(name) for name in INTERDEPENDENT}, folder)
    if deck is None or draft.mistakes:
        raise draft.error()
    if isinstance(deck.hamiltonian.pair, FunctionPair):
        deck.hamiltonian.pair._function = pair_potential
    return deck


def _checked(draft: Draft, values: dict[str, Any], folder: Path | None) -> Deck | None:
    try:
        return Deck.model_validate(values, context={"folder": folder})
    except ValidationError as error:
        for key, reason in explain(error):
            draft.note(key, reason)
        return None


def _without_nulls(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    return {name: _without_nulls(inner) for name, inner in value.items() if inner is not None}


class _DeckDumper(yaml.SafeDumper):
    """One key a line, with each list on the line of its key."""

    def represent_sequence(self, tag: str, sequence: Any, flow_style: bool | None = None) -> Any:
        return super().represent_sequence(tag, sequence, flow_style=True)
