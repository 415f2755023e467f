"""Sites, and their cell, from a file. ASE is imported only for more than plain XYZ."""

import io
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.values import real_number, whole_number
from rbqmc_cli.errors import InputError
from rbqmc_cli.text.decoding import read_text

_MAX_BYTES = 10**9
# ASE's name of each format, ours, and what only that format holds.
_FORMATS = (
    ("lammps-data", "LAMMPS data", re.compile(r"^\s*\S+\s+\S+\s+xlo\s+xhi\b", re.MULTILINE)),
    ("cif", "CIF", re.compile(r"^\s*_(cell|atom_site)[_.]", re.MULTILINE)),
    (
        "vasp",
        "POSCAR",
        re.compile(r"\A.*\n *[-+.\d].*\n(?:[ \t]*[-+.\d].*\n){3}(?:.*\n){1,3}\s*[CcDdKk][a-zA-Z]*\b"),
    ),
)
_EXTENDED = re.compile(r"\b(Properties|Lattice)\s*=", re.IGNORECASE)


class Structure(NamedTuple):
    """`sites` [sites, 3] in A. The rows of `cell` [3, 3] are its periods, and zero along an open axis."""

    sites: Array
    cell: Array
    species: set[str]


def read_structure(path: Path) -> Structure:
    text = read_text(path, _MAX_BYTES)
    try:
        structure = _read_xyz(path, text)
    except InputError:
        known = [(name, title) for name, title, mark in _FORMATS if mark.search(text)]
        if not known or path.suffix.lower() in (".xyz", ".extxyz"):
            raise
        structure = _read_with_ase(path, text, *known[0])
    if not (
        len(structure.sites) and np.isfinite(structure.sites).all() and np.isfinite(structure.cell).all()
    ):
        raise InputError(f"{path}: it must hold at least one site, and only finite numbers")
    return structure


def _read_with_ase(path: Path, text: str, name: str, title: str) -> Structure:
    import ase.io

    try:
        with warnings.catch_warnings(action="ignore"):
            frames = ase.io.read(io.StringIO(text), index=":", format=name)
    except Exception as error:  # each of ASE's readers fails in its own ways
        raise InputError(f"{path}: it cannot be read as {title} ({type(error).__name__}: {error})") from None
    if len(frames) != 1:
        raise InputError(f"{path}: it holds {len(frames)} structures, and must hold one")
    return Structure(frames[0].positions, _periods(frames[0].cell, frames[0].pbc), set(frames[0].symbols))


def _periods(cell: ArrayLike, periodic: ArrayLike) -> Array:
    """A cell that is periodic along no axis is one whose writer did not say."""
    flags = np.broadcast_to(np.array(periodic, bool), 3)
    return np.array(cell, float) * (flags[:, None] if flags.any() else 1)


def _read_xyz(path: Path, text: str) -> Structure:
    """One frame: a count, a comment, then `name x y z` a line, or the columns that the comment declares."""
    lines = text.split("\n")
    filled = [(number, line.split("#")[0].split()) for number, line in enumerate(lines, start=1)]
    filled = [(number, fields) for number, fields in filled if fields]
    if not filled:
        raise InputError(f"{path}: the file is empty")
    count_line, first_fields = filled[0]
    try:
        count = whole_number(" ".join(first_fields))
    except ValueError as error:
        raise InputError(f"{path}, line {count_line}: the number of sites {error}") from None
    rows = [(number, fields) for number, fields in filled if number > count_line + 1]
    if count < 1 or len(rows) != count:
        raise InputError(
            f"{path}, line {count_line}: announces {count} sites, and {len(rows)} lines follow the comment "
            "line; the file must hold one frame of at least one site"
        )
    cell, columns = np.zeros((3, 3)), None
    if _EXTENDED.search(lines[count_line]):
        cell, columns = _extended_header(lines[count_line], f"{path}, line {count_line + 1}")
    sites = [_site(fields, columns, f"{path}, line {number}") for number, fields in rows]
    return Structure(np.array([position for _, position in sites]), cell, {name for name, _ in sites})


def _extended_header(comment: str, place: str) -> tuple[Array, tuple[int | None, int, int] | None]:
    """The periods; and the columns of the species and of x, with the number of columns."""
    from ase.io.extxyz import key_val_str_to_dict

    keys = key_val_str_to_dict(_EXTENDED.sub(lambda match: f"{match[1].lower()}=", comment))
    cell = np.zeros((3, 3))
    if "lattice" in keys and (np.size(keys["lattice"]) > 1 or "properties" in keys):  # not "lattice=fcc"
        try:
            cell = _periods(np.reshape(keys["lattice"], (3, 3)), keys.get("pbc", True))
        except ValueError:
            raise InputError(
                f"{place}: Lattice must be nine numbers in quotes, and pbc three of T or F"
            ) from None
    if "properties" not in keys:
        return cell, None
    declared = re.findall(r"([^:]+):[RISL]:(\d+)", str(keys["properties"]))
    starts = np.cumsum([0, *(int(width) for _, width in declared)]).tolist()
    columns = {name.lower(): start for (name, _), start in zip(declared, starts, strict=False)}
    if (x := columns.get("pos", columns.get("positions"))) is None:
        raise InputError(f"{place}: Properties must declare the positions, as in species:S:1:pos:R:3")
    return cell, (columns.get("species"), x, starts[-1])


def _site(
    fields: list[str], columns: tuple[int | None, int, int] | None, place: str
) -> tuple[str, list[float]]:
    if columns and columns[:2] != (0, 1):
        species, x, width = columns
        if len(fields) != width:
            raise InputError(f"{place}: Properties declares {width} columns, and this line has {len(fields)}")
    else:
        species, x = (0, 1) if len(fields) > 3 or fields[0][0].isalpha() else (None, 0)
    if len(fields) < x + 3:
        raise InputError(f"{place}: a site needs a name and three coordinates, as in 'He 0.0 1.5 2.85'")
    try:
        position = [real_number(coordinate) for coordinate in fields[x : x + 3]]
    except ValueError as error:
        raise InputError(f"{place}: a coordinate {error}") from None
    return ("" if species is None else re.sub(r"[\W\d_]", "", fields[species]).capitalize()), position
