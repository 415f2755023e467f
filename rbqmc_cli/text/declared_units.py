"""The units that a file declares, and the factors that take its numbers to those of the deck."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rbqmc_cli.errors import InputError
from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.text.findings import UnitsConverted, UnknownUnit
from rbqmc_cli.units import ANGSTROM, BOHR, HARTREE, KELVIN

_ELECTRONVOLT = 11604.518  # in K, as are the next two
_JOULE = 1 / 1.380649e-23
_HERTZ = 6.62607015e-34 * _JOULE
_MENTION = re.compile(r"(?:\bin\s+|\bunits?\s*[:=]?\s*\"?|[(\[]\s*|\s/\s+(?!m\b))([^\s,;()\[\]\"]+)", re.I)


class Conversion(NamedTuple):
    """The factor for a file's numbers, and what the user should be told of it."""

    factor: float = 1.0
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Quantity:
    """`sizes` has the units that can be converted, in the `default` unit.

    A name in lower case stands for any case, unless that spelling has an entry of its own, as MeV does.
    """

    plural: str
    default: str
    sizes: dict[str, float]

    def size(self, unit: str) -> float | None:
        """None for a unit that only its user knows, such as sigma."""
        if unit == "a":  # a diameter or a period
            return None
        name = unit.replace("\N{MICRO SIGN}", "u").replace("\N{GREEK SMALL LETTER MU}", "u")
        name = re.sub(r"[\s^.{}]", "", name)
        return self.sizes.get(name, self.sizes.get(name.lower()))

    def mentioned(self, text: str) -> list[str]:
        """The units that a title or a comment speaks of, as `in eV`, `units: eV`, `(eV)` and `W / eV` do."""
        return [word for word in _MENTION.findall(text) if self.size(word)]

    def conversion(self, path: str | Path, declared: str | None, wanted: str | None) -> Conversion:
        """From the unit that a file has `declared` to the one `wanted` by the deck. Either may name none."""
        target = wanted or self.default
        if declared is None or declared == target:
            return Conversion()
        size = self.size(declared)
        target_size = self.size(target)
        if size and target_size:
            factor = size / target_size
            if factor == 1:
                return Conversion()
            return Conversion(factor, (UnitsConverted(path, self.plural, declared, target, factor),))
        if size is None and (target_size is None or wanted is None):
            return Conversion(1.0, (UnknownUnit(path, self.plural, declared),))
        unknown = target if size else declared
        raise InputError(
            f"{path}: its {self.plural} are in {declared} and the deck's in {target}, but the size of "
            f"{unknown} is not known. Write the file in {target}, and let it declare that unit or none."
        )


LENGTH = Quantity(
    "lengths",
    ANGSTROM,
    {
        **dict.fromkeys(("a", "å", "aa", "ang", "angstrom", "angstroms", "ångström"), 1.0),
        **dict.fromkeys(("bohr", "bohrs", "a0", "a_0", "au"), BOHR),
        "fm": 1e-5,
        "pm": 0.01,
        "nm": 10.0,
        **dict.fromkeys(("um", "micron"), 1e4),
        "mm": 1e7,
        "cm": 1e8,
        "m": 1e10,
        "Mm": 1e16,
    },
)
ENERGY = Quantity(
    "energies",
    KELVIN,
    {
        **dict.fromkeys(("k", "kelvin"), 1.0),
        **dict.fromkeys(("hartree", "hartrees", "ha", "eh", "e_h", "au"), HARTREE),
        **dict.fromkeys(("rydberg", "ry"), HARTREE / 2),
        **dict.fromkeys(("cm-1", "1/cm"), 1.438776877),
        "mk": 1e-3,
        "uk": 1e-6,
        "nk": 1e-9,
        "pk": 1e-12,
        "MK": 1e6,
        "ev": _ELECTRONVOLT,
        "mev": 1e-3 * _ELECTRONVOLT,
        "uev": 1e-6 * _ELECTRONVOLT,
        "nev": 1e-9 * _ELECTRONVOLT,
        "pev": 1e-12 * _ELECTRONVOLT,
        "kev": 1e3 * _ELECTRONVOLT,
        "MeV": 1e6 * _ELECTRONVOLT,
        "kcal/mol": 503.21953,
        "kj/mol": 120.27236,
        "j": _JOULE,
        "erg": 1e-7 * _JOULE,
        "fj": 1e-15 * _JOULE,
        "zj": 1e-21 * _JOULE,
        "hz": _HERTZ,
        "mHz": 1e-3 * _HERTZ,
        "khz": 1e3 * _HERTZ,
        "mhz": 1e6 * _HERTZ,
        "ghz": 1e9 * _HERTZ,
        "thz": 1e12 * _HERTZ,
    },
)


class UnitPair(NamedTuple):
    """None where a file or a deck names no unit."""

    length: str | None = None
    energy: str | None = None


class KnownSizes(NamedTuple):
    """In A and K. None for a unit that is only a label, or is not named."""

    length: float | None
    energy: float | None


def sizes_of(units: UnitPair) -> KnownSizes:
    energy = None if units.energy == "k" else units.energy  # a spring constant, as a is a diameter
    return KnownSizes(LENGTH.size(units.length or ""), ENERGY.size(energy or ""))


_LAMMPS_STYLES = {
    "metal": UnitPair(ANGSTROM, "eV"),
    "real": UnitPair(ANGSTROM, "kcal/mol"),
    "electron": UnitPair("bohr", "hartree"),
    "nano": UnitPair("nm", "zJ"),
    "micro": UnitPair("um", "fJ"),
    "cgs": UnitPair("cm", "erg"),
    "si": UnitPair("m", "J"),
    "lj": UnitPair("sigma", "epsilon"),
}
_LAMMPS_STYLE = re.compile(rf"\bunits\s*[:=]\s*({'|'.join(_LAMMPS_STYLES)})\b", re.I)


def lammps_units(text: str) -> UnitPair | None:
    """Those that a table declares by `UNITS: metal`, or a data file by `units = metal`."""
    style = _LAMMPS_STYLE.search(text)
    return _LAMMPS_STYLES[style[1].lower()] if style else None
