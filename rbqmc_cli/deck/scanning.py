"""`--scan`: one deck for each of a key's values."""

import hashlib
import json
import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rbqmc_cli.deck.draft import Draft, Place
from rbqmc_cli.deck.loading import deck_of, read_draft, value_at, with_values
from rbqmc_cli.deck.overrides import set_value
from rbqmc_cli.deck.parsing import Unparsable, parse
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.deck.section import fill
from rbqmc_cli.deck.values import NUMBER, check_alike, plain, shown
from rbqmc_cli.errors import InputError
from rbqmc_cli.text.quantities import written

MOST_VALUES = 200


class Scan(NamedTuple):
    """`values` are as the `decks` hold them, and `marks` tell their files apart."""

    key: str
    values: list[Any]
    marks: list[str]
    decks: list[Deck]


def load_scan(path: Path, overrides: Sequence[str], option: str) -> Scan:
    """`option` is KEY=[A, B, C]."""
    place = Place(f"--scan {option[:80]}")
    draft = Draft()
    values = None
    name, _, text = option.partition("=")
    key = tuple(part.strip() for part in name.split("."))
    with suppress(Unparsable):
        values = parse(text.strip(), draft, place.source, under=key)
    if draft.mistakes:
        raise draft.error()
    if not (all(key) and isinstance(values, list)):
        raise InputError(
            f"{place}: write KEY=[A, B, C], as in --scan 'lattice.density=[0.020, 0.022, 0.024]'"
        )
    decks = []
    for value in _counted(values):
        draft = read_draft(path, overrides)
        set_value(draft, key, value, place)
        decks.append(deck_of(draft, path.parent))
    return _scan(".".join(key), decks)


def scan_of(deck: Deck, key: str, values: Any) -> Scan:
    return _scan(key, [with_values(deck, {key: value}) for value in _counted(plain(values))])


def _counted(values: Any) -> list[Any]:
    if not (isinstance(values, list) and 1 <= len(values) <= MOST_VALUES):
        raise InputError(f"A scan needs a list of 1 to {MOST_VALUES} values, not {shown(values)}.")
    try:
        check_alike([value for value in values if written(value) or NUMBER.fullmatch(str(value))])
    except ValueError as error:
        raise InputError(f"The scan {error}.") from None
    return values


def _scan(key: str, decks: list[Deck]) -> Scan:
    for deck in decks:
        if deck.seed_was_drawn:
            fill(deck, "seed", decks[0].seed)
    resolved = [deck.resolved() for deck in decks]
    values = [_value(deck, key) for deck in resolved]
    if repeated := [value for index, value in enumerate(values) if value in values[:index]]:
        raise InputError(f"The scan of {key} lists {json.dumps(repeated[0])} twice. Remove one.")
    return Scan(key, values, [key.rpartition(".")[2] + _mark(value) for value in values], decks)


def _value(deck: dict[str, Any], key: str) -> Any:
    """A key of one term of a sum may leave out that term's number."""
    section, _, name = key.rpartition(".")
    terms = value_at(deck, f"{section}.terms") or ()
    return next((term[name] for term in terms if name in term), value_at(deck, key))


def _mark(value: Any) -> str:
    """It follows from the value alone, so a scan that gains values still finds its files."""
    if isinstance(value, dict) and list(value) == ["kind"]:
        value = value["kind"]
    if isinstance(value, list):
        return "x".join(map(_mark, value))
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    if (quantity := written(value)) and re.fullmatch(r"[A-Za-z/]+", quantity.unit):
        return _mark(quantity.number) + quantity.unit.replace("/", "_")
    if value is None or (isinstance(value, str) and re.fullmatch(r"\w{1,40}", value)):
        return f"_{value}"
    return "_" + hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:8]
