"""Tables of a potential, in the layouts and the units that other programs write."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError
from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.text.column_units import column_unit
from rbqmc_cli.text.columns import Columns, parse_columns
from rbqmc_cli.text.declared_units import ENERGY, LENGTH, Conversion, UnitPair, lammps_units
from rbqmc_cli.text.decoding import read_text
from rbqmc_cli.text.fields import holds_number, parse_number
from rbqmc_cli.text.findings import LammpsTableWithoutUnits, RowNumbersLeftOut
from rbqmc_cli.text.records import Record, split_records

_MAX_BYTES = 10**8
_LAMMPS_PARAMETERS = re.compile(
    r"\s*N\s+(?P<rows>\d+)(?:\s+(?P<grid>R|RSQ|BITMAP)\s+(?P<low>\S+)\s+(?P<high>\S+))?"
    r"(?:\s+FP\w*\s+\S+\s+\S+)?\s*"
)
# The columns of a LAMMPS table are a row number, r, W and the force.
_LAMMPS_DISTANCE = 1
_LAMMPS_ENERGY = 2
_FORTRAN_COUNT = re.compile(r"\s*(?P<rows>\d+)\s*(?P<remark>[!/].*|[A-Za-z(][^\d]*)?")
_MOST_LINES_ABOVE_COUNT = 4
_EVEN_SPACING = 0.05  # the share by which the steps of a grid may differ
_SLOPE_TOLERANCE = 0.1  # between a typical row's force and the difference quotient beside it


class Request(NamedTuple):
    """What a deck asks of a table. A column is a name or a number from 1, and None leaves it to the file."""

    coordinate_column: str | int | None = None
    column: str | int | None = None
    units: UnitPair = UnitPair()
    is_energy: bool = True  # a Jastrow factor's u has no unit


class Potential(NamedTuple):
    """The coordinates `x` and the values `y`, in the deck's units, and their `lines`; all [rows]."""

    x: Array
    y: Array
    lines: Array
    findings: list[Finding]


def read_potential(path: str | Path, request: Request) -> Potential:
    text = read_text(path, _MAX_BYTES)
    records = [record for record in split_records(path, text) if not record.is_blank]
    lammps = _lammps_table(path, text, records)
    columns = lammps or _counted_table(path, text, records) or parse_columns(path, [text])
    if columns.count < 2:
        raise InputError(f"{path}: a table needs two columns, and this file has one.")

    coordinate, value = _choose_columns(columns, request, is_lammps=lammps is not None)

    findings = list(columns.findings)
    if style := lammps_units(text):
        length, energy = _conversions(path, style, request)
    else:
        length, energy = _header_conversions(columns, coordinate, value, request)
    if lammps and not style:
        findings.append(LammpsTableWithoutUnits(path))
    if not lammps and coordinate > 0 and request.coordinate_column is None:
        findings.append(RowNumbersLeftOut(path))
    findings += [*length.findings, *energy.findings]

    x = length.factor * columns.values[:, coordinate]
    y = energy.factor * columns.values[:, value]
    # Where two grids were joined, the row at the joint stands twice.
    is_new = np.r_[True, (np.diff(x) != 0) | (np.diff(y) != 0)]
    return Potential(x[is_new], y[is_new], columns.lines[is_new], findings)


def _choose_columns(columns: Columns, request: Request, is_lammps: bool) -> tuple[int, int]:
    """The indices of the coordinate and of the values."""
    if request.coordinate_column is not None:
        coordinate = columns.find(request.coordinate_column)
    elif is_lammps:
        coordinate = _LAMMPS_DISTANCE
    else:
        coordinate = _obvious_coordinate(columns, request)
    if request.column is not None:
        value = columns.find(request.column)
    elif is_lammps:
        value = _LAMMPS_ENERGY
    else:
        value = _obvious_value(columns, coordinate)
    if value == coordinate:
        raise InputError(
            f"{columns.path}: column {columns.label(value)} is taken as the coordinate. Choose another of "
            f"{columns.choices}, or set coordinate_column."
        )
    return coordinate, value


def _obvious_coordinate(columns: Columns, request: Request) -> int:
    """The first column, unless that is 1, 2, 3 ... and an evenly spaced one stands beside it."""
    if min(columns.values.shape) < 3 or not _counts_rows(columns):
        return 0
    if request.column is not None and columns.find(request.column) == 1:
        return 0
    steps = np.diff(columns.values[:, 1])
    if steps.min() <= 0:
        return 0
    if np.ptp(steps) <= _EVEN_SPACING * steps.mean():
        return 1
    raise InputError(
        f"{columns.path}: its first column may be the coordinate, or may only count the rows. Choose one of "
        f"{columns.choices} with the table's key coordinate_column."
    )


def _obvious_value(columns: Columns, coordinate: int) -> int:
    """The only column after the coordinate, or the first of two if the second is its slope or its force."""
    later = range(coordinate + 1, columns.count)
    if len(later) == 1 or (len(later) == 2 and _is_slope(*columns.values[:, coordinate:].T)):
        return later[0]
    if columns.count == 2:
        return 0
    raise InputError(
        f"{columns.path}: it is ambiguous which column holds the table's values. Choose one of "
        f"{columns.choices} with the table's key column, as in 'column: {columns.count}'."
    )


def _is_slope(x: Array, y: Array, slopes: Array) -> bool:
    """Whether `slopes` is dy/dx or -dy/dx, between most of the rows at which y changes."""
    rises = np.diff(y)
    expected = np.diff(x) * (slopes[1:] + slopes[:-1]) / 2
    ratios = expected[rises != 0] / rises[rises != 0]
    return len(ratios) > 0 and any(np.median(np.abs(ratios - sign)) < _SLOPE_TOLERANCE for sign in (1, -1))


def _conversions(path: str | Path, declared: UnitPair, request: Request) -> tuple[Conversion, Conversion]:
    """Of the coordinate and of the values."""
    length = LENGTH.conversion(path, declared.length, request.units.length)
    if not request.is_energy:
        return length, Conversion()
    return length, ENERGY.conversion(path, declared.energy, request.units.energy)


def _header_conversions(
    columns: Columns, coordinate: int, value: int, request: Request
) -> tuple[Conversion, Conversion]:
    declared = UnitPair(
        column_unit(columns, coordinate, LENGTH, request.units.length),
        column_unit(columns, value, ENERGY, request.units.energy) if request.is_energy else None,
    )
    conversions = _conversions(columns.path, declared, request)
    for unit, wanted, conversion in zip(declared, request.units, conversions, strict=True):
        if wanted is None and conversion.factor != 1:
            raise InputError(
                f"{columns.path}: a column is in {unit}, and the deck, with its own hbar2_over_m, may be "
                "in that unit or in A and K. Name the deck's, as in 'units: {length: A, energy: K}'."
            )
    return conversions


def _lammps_table(path: str | Path, text: str, records: list[Record]) -> Columns | None:
    """The numbered rows below a line such as `N 500 R 1.0 10.0`, if the file has them."""
    sections = [
        (index, parameters)
        for index, record in enumerate(records)
        if (parameters := _LAMMPS_PARAMETERS.fullmatch(record.content))
    ]
    if not sections:
        return None
    if len(sections) > 1:
        names = ", ".join(records[index - 1].content.strip() for index, _ in sections)
        raise InputError(
            f"{path}: this LAMMPS file holds {len(sections)} tables ({names}). Keep only one in it."
        )
    index, parameters = sections[0]
    line = records[index].line
    columns = _rows_below(path, text, line)
    if columns.count < 3 or not _counts_rows(columns):
        return None
    _check_count(columns, line, int(parameters["rows"]))
    if parameters["grid"] == "BITMAP":
        raise InputError(f"{path}, line {line}: BITMAP tables are not read. Write it with style r.")
    if parameters["grid"]:  # as in LAMMPS, it overrules the distances in the rows
        power = 1 if parameters["grid"] == "R" else 2
        low = parse_number(path, line, parameters["low"])
        high = parse_number(path, line, parameters["high"])
        grid = np.linspace(low**power, high**power, len(columns.values))
        columns.values[:, _LAMMPS_DISTANCE] = grid ** (1 / power)
    return columns


def _counted_table(path: str | Path, text: str, records: list[Record]) -> Columns | None:
    """The rows below their number, as Fortran programs write them, if the file has them."""
    for record in records[: _MOST_LINES_ABOVE_COUNT + 1]:
        words = record.content.split()
        if len(words) > 1 and all(map(holds_number, words)):
            return None  # the rows have begun
        if count := _FORTRAN_COUNT.fullmatch(record.content):
            columns = _rows_below(path, text, record.line)
            if not count["remark"]:  # with one it may be a title, such as "168 atoms"
                _check_count(columns, record.line, int(count["rows"]))
            if len(columns.values) == int(count["rows"]):
                return columns
    return None


def _rows_below(path: str | Path, text: str, line: int) -> Columns:
    """The lines up to this one become comments, which may still speak of units."""
    lines = text.split("\n", line)
    lines[:line] = [f"# {above}" for above in lines[:line]]
    return parse_columns(path, ["\n".join(lines)])


def _counts_rows(columns: Columns) -> bool:
    """Whether the first column is 1, 2, 3 ... or 0, 1, 2 ..."""
    first = columns.values[:, 0]
    return first[0] in (0, 1) and bool(np.all(np.diff(first) == 1))


def _check_count(columns: Columns, line: int, count: int) -> None:
    if len(columns.values) != count:
        raise InputError(
            f"{columns.path}, line {line}: announces {count} rows, and {len(columns.values)} follow. "
            "Correct it, or start the line with #."
        )
