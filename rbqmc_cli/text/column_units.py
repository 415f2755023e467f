"""The unit that a table's header gives to a column."""

import re

from rbqmc_cli.errors import InputError
from rbqmc_cli.text.columns import Columns
from rbqmc_cli.text.declared_units import Quantity
from rbqmc_cli.text.records import plain_letters, split_fields

_IN_BRACKETS = re.compile(r"[(\[]\s*([^()\[\]]+?)\s*[)\]]\s*$")
_AFTER_SLASH = re.compile(r"^[^/\s]+\s*/\s*(\S+)$")
_AFTER_WORD = re.compile(r"[_\s]([^_\s]{2,}|[AK])$")
_NO_UNITS = ("r", "x", "z", "rho", "kb", "k_b")  # as in W(r) and W/kB


def column_unit(columns: Columns, index: int, quantity: Quantity, wanted: str | None) -> str | None:
    """From a name such as `W (eV)`, `W/eV` or `W_eV`, or from a line of units; None if there is neither.

    Raises InputError where only a title speaks of another unit than the `wanted` one, since it may
    well mean this column.
    """
    unit = _unit_in_name(columns.name(index), quantity) or _unit_below_name(columns, index, quantity)
    if unit is None:
        _refuse_mentions(columns, index, quantity, wanted or quantity.default)
    return unit


def _unit_in_name(name: str, quantity: Quantity) -> str | None:
    for pattern in (_IN_BRACKETS, _AFTER_SLASH):
        match = pattern.search(name)
        if match and match[1].lower() not in _NO_UNITS:
            return match[1]
    match = _AFTER_WORD.search(name)
    return match[1] if match and quantity.size(match[1]) else None


def _unit_below_name(columns: Columns, index: int, quantity: Quantity) -> str | None:
    layout = columns.layout
    if not layout.headings:
        return None
    fields = split_fields(layout.headings[-1].heading, layout.separator)
    if len(fields) != layout.width:
        return None
    field = fields[layout.numeric[index]]
    unit = field.strip("()[]")
    # A lone letter may be a name, as A and J are, unless another line holds the names.
    may_be_name = unit == field and len(unit) == 1 and len(layout.headings) == 1
    return unit if quantity.size(unit) and not may_be_name else None


def _refuse_mentions(columns: Columns, index: int, quantity: Quantity, wanted: str) -> None:
    mentions = []
    for record in columns.layout.headings:
        title = plain_letters(record.text)
        for name in filter(_IN_BRACKETS.search, columns.names):  # their units are those of other columns
            title = title.replace(name, "")
        mentions += [(record.line, unit) for unit in quantity.mentioned(title)]
    if mentions and all(quantity.size(unit) != quantity.size(wanted) for _, unit in mentions):
        line, unit = mentions[0]
        raise InputError(
            f"{columns.path}, line {line} speaks of {unit}, and the deck's {quantity.plural} are in "
            f"{wanted}. Give column {columns.label(index)} its unit in a header above the rows, as in "
            "'# r (nm)  W (meV)'."
        )
