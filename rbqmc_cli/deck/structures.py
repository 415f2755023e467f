"""Sites, and their cell, from a file in any of the formats that are read."""

import functools
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rbqmc_cli.deck.findings import ReaderWarning
from rbqmc_cli.deck.structure_formats import ase_formats, cif, xyz
from rbqmc_cli.deck.structure_formats.structure import Structure
from rbqmc_cli.errors import InputError
from rbqmc_cli.text.declared_units import LENGTH
from rbqmc_cli.text.decoding import read_text

_MAX_BYTES = 10**9
_QUOTED_WARNINGS = 3
_LOST_ROW = "Wrong number"  # how ASE warns that it has dropped rows of a CIF


class _Format(NamedTuple):
    """`mark` matches what only this format holds."""

    name: str
    mark: re.Pattern[str]
    read: Callable[[Path, str], Structure]


_FORMATS = (
    _Format(
        "LAMMPS data", re.compile(r"^[ \t]*\S+[ \t]+\S+[ \t]+xlo\s+xhi\b", re.M), ase_formats.read_lammps
    ),
    _Format("CIF", re.compile(r"^[ \t]*_(cell|atom_site)[_.]", re.M), cif.read_cif),
    _Format(
        "POSCAR",
        re.compile(r"\A.*\n(?:[ \t]*[-+.\d].*\n){4}(?:.*\n){1,3}\s*[CcDdKk][a-zA-Z]*\b"),
        ase_formats.read_poscar,
    ),
)


def read_structure(path: Path, unit: str | None) -> Structure:
    """With its lengths in the deck's `unit`, which is None if the deck names none."""
    structure = _parse(path, read_text(path, _MAX_BYTES))
    factor, findings = LENGTH.conversion(path, structure.unit, unit)
    return structure._replace(
        sites=factor * structure.sites,
        cell=factor * structure.cell,
        unit=unit,
        findings=structure.findings + findings,
    )


# A deck is validated again for every changed key. The text is part of the cache's key, so an edit shows.
@functools.lru_cache(maxsize=2)
def _parse(path: Path, text: str) -> Structure:
    form = next((form for form in _FORMATS if form.mark.search(text)), None)
    if form is None or path.suffix.lower() in (".xyz", ".extxyz"):
        structure = xyz.read_xyz(path, text)
    else:
        structure = _read_with_ase(path, text, form)
    is_finite = np.isfinite(structure.sites).all() and np.isfinite(structure.cell).all()
    if len(structure.sites) == 0 or not is_finite:
        raise InputError(f"{path}: it must hold at least one site, and only finite numbers")
    return structure


def _read_with_ase(path: Path, text: str, form: _Format) -> Structure:
    """ASE's failures become InputErrors, and its warnings the structure's findings."""
    try:
        with warnings.catch_warnings(record=True, action="ignore") as caught:
            warnings.simplefilter("always", UserWarning)
            warnings.filterwarnings("error", _LOST_ROW)
            structure = form.read(path, text)
    except InputError:
        raise
    except UserWarning as warning:
        raise InputError(f"{path}: a row of a loop has too few or too many values ({warning})") from None
    except StopIteration:
        raise InputError(f"{path}: it ends before the last of its sites") from None
    except Exception as error:  # each of ASE's readers fails in its own ways
        raise InputError(
            f"{path}: it cannot be read as {form.name} ({type(error).__name__}: {error})"
        ) from None
    messages = list(dict.fromkeys(str(warning.message) for warning in caught))
    return structure._replace(
        findings=(*structure.findings, *(ReaderWarning(path, text) for text in messages[:_QUOTED_WARNINGS]))
    )
