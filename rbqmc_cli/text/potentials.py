"""Tables of a potential, in the layouts that other programs write."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError
from rbqmc_cli.text.columns import Columns, parse_columns
from rbqmc_cli.text.decoding import read_text
from rbqmc_cli.text.fields import parse_number
from rbqmc_cli.text.layout import holds_number
from rbqmc_cli.text.records import Record, split_records

_MAX_BYTES = 10**8
_LAMMPS_PARAMETERS = re.compile(
    r"\s*N\s+(\d+)(?:\s+(R|RSQ|BITMAP)\s+(\S+)\s+(\S+))?(?:\s+FP\w*\s+\S+\s+\S+)?\s*"
)
_COUNT = re.compile(r"\s*(\d+)\s*(?:[!/].*|[A-Za-z(][^\d]*)?")
_KELVINS_PER_LAMMPS_UNIT = {"metal": ("eV", 11604.518), "real": ("kcal/mol", 503.21953)}


def read_potential(path: str | Path) -> Columns:
    """The rows of a table, with the distance or height in the first column and the energy in the second."""
    records = split_records(path, text := read_text(path, _MAX_BYTES), 1)
    filled = [record for record in records if not record.is_blank]
    sections = [index for index, record in enumerate(filled) if _LAMMPS_PARAMETERS.fullmatch(record.content)]
    if len(sections) > 1:
        names = ", ".join(filled[index - 1].content.strip() for index in sections)
        raise InputError(
            f"{path}: this LAMMPS file holds {len(sections)} tables ({names}). Keep only one in it."
        )
    if sections:
        columns = _below(path, text, filled[sections[0]].number)
        if columns.values.shape[1] >= 3 and _counts_rows(columns.values[:, 0]):
            return _lammps(path, text, filled[sections[0]], columns)
    # Fortran programs put the number of rows above them.
    for record in filled[:5]:
        if count := _COUNT.fullmatch(record.content):
            columns = _below(path, text, record.number)
            if record.content.strip().isdecimal():
                _check_count(path, record, int(count[1]), columns)
            if len(columns.values) == int(count[1]):
                return _without_row_numbers(path, columns)
        if len(record.content.split()) > 1 and all(map(holds_number, record.content.split())):
            break
    return _without_row_numbers(path, parse_columns(path, [text]))


def _below(path: str | Path, text: str, line: int) -> Columns:
    """The rows after a line, with the numbers that they have in the file."""
    return parse_columns(path, ["\n" * line + "".join(text.split("\n", line)[line:])])


def _counts_rows(column: Array) -> bool:
    return column[0] in (0, 1) and bool(np.all(np.diff(column) == 1))


def _check_count(path: str | Path, record: Record, count: int, columns: Columns) -> None:
    if len(columns.values) != count:
        raise InputError(
            f"{path}, line {record.number}: announces {count} rows, and {len(columns.values)} follow. "
            "Correct it, or start the line with #."
        )


def _without_row_numbers(path: str | Path, columns: Columns) -> Columns:
    """A first column of 1, 2, 3 ... is no distance if an evenly spaced one stands beside it."""
    values = columns.values
    if min(values.shape) < 3 or not _counts_rows(values[:, 0]) or (steps := np.diff(values[:, 1])).min() <= 0:
        return columns
    remark = f"{path}: its first column counts the rows, and is left out."
    if np.ptp(steps) > 0.05 * steps.mean():
        remark = f"{path}: its first column is taken as the distance, but it may only count the rows."
        return replace(columns, warnings=[*columns.warnings, remark])
    return replace(columns, values=values[:, 1:], warnings=[*columns.warnings, remark])


def _lammps(path: str | Path, text: str, record: Record, columns: Columns) -> Columns:
    """Rows of a number, r, W and the force. As in LAMMPS, R or RSQ overrules the distances in the rows."""
    parameters = _LAMMPS_PARAMETERS.fullmatch(record.content)
    assert parameters
    _check_count(path, record, int(parameters[1]), columns)
    r, energy = columns.values[:, 1], columns.values[:, 2]
    if parameters[2] == "BITMAP":
        raise InputError(f"{path}, line {record.number}: BITMAP tables are not read. Write it with style r.")
    if parameters[2]:
        power = 1 if parameters[2] == "R" else 2
        low, high = (parse_number(path, record.number, end, False) for end in parameters.group(3, 4))
        r = np.linspace(low**power, high**power, len(r)) ** (1 / power)
    units = re.search(r"UNITS:\s*(\w+)", text)
    if units and units[1] in _KELVINS_PER_LAMMPS_UNIT:
        name, factor = _KELVINS_PER_LAMMPS_UNIT[units[1]]
        energy, remark = (
            factor * energy,
            f"its energies are in {name}, and were multiplied by {factor} to give K",
        )
    else:
        remark = "this LAMMPS table is taken to be in K and A. For eV, put '# UNITS: metal' on its first line"
    return Columns(np.column_stack([r, energy]), [], columns.lines, [*columns.warnings, f"{path}: {remark}."])
