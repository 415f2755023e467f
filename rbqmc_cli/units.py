"""The names of a deck's units, as text, files and pictures spell them."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

ANGSTROM = "Angstrom"
KELVIN = "K"
BOHR = 0.529177211  # in A
HARTREE = 315_775.025  # in K
UNKNOWN_ELEMENT = "X"
_HYDROGEN = re.compile(r"(?:para|ortho|p|o)?[-_]?(?:[hdt]_?2|h[dt]|deuterium)", re.IGNORECASE)
_POWER = re.compile(r"(\(.*\)|\D+?)(-?\d+)?")


class Units(NamedTuple):
    """The code itself writes every unit in A and K, which stand for these."""

    length_name: str = ANGSTROM
    energy_name: str = KELVIN
    species: str | None = None

    @classmethod
    def of(cls, deck: Mapping[str, Any]) -> "Units":
        """Of a resolved deck. Unnamed atoms are helium, unless their potential is hydrogen's."""
        named = deck.get("units")
        units = cls(named["length"], named["energy"], named["species"]) if named else cls()
        pair = deck.get("hamiltonian", {}).get("pair") or {}
        if units.species is None and pair.get("kind") == "silvera_goldman":
            return units._replace(species="hydrogen")
        return units

    @property
    def length(self) -> str:
        return self.plain(ANGSTROM)

    @property
    def energy(self) -> str:
        return self.plain(KELVIN)

    @property
    def time(self) -> str:
        return self.plain("K-1")

    def stored(self, unit: str) -> str:
        """One of ours in H5MD's notation, such as Angstrom-2, with this deck's name in it.

        A name that is more than letters gets brackets, which keep a digit at its end from being a power.
        """
        name, power = _parts(unit)
        name = {ANGSTROM: self.length_name, KELVIN: self.energy_name}.get(name, "")
        return (
            (name if name.replace("_", "").isalpha() else f"({name})") + f"{power}" * (power != 1)
            if name
            else unit
        )

    def plain(self, unit: str) -> str:
        return plain_unit(self.stored(unit))

    def typeset(self, unit: str) -> str:
        return typeset_unit(self.stored(unit))


def _parts(unit: str) -> tuple[str, int]:
    match = _POWER.fullmatch(unit)
    if not match:
        return "", 1
    name = match[1]
    power = int(match[2] or 1)
    return name[1:-1] if name[0] == "(" and (power == 1 or name[1:-1].isidentifier()) else name, power


def plain_unit(unit: str) -> str:
    """A file's unit as it is printed: Angstrom-2 is /A^2, and 1 is nothing."""
    name, power = _parts(unit)
    return "/" * (power < 0) + ("A" if name == ANGSTROM else name) + f"^{abs(power)}" * (abs(power) != 1)


def typeset_unit(unit: str) -> str:
    """The same as a picture shows it."""
    name, power = _parts(unit)
    return ("Å" if name == ANGSTROM else name) + f"$^{{{power}}}$" * (power != 1)


def element_of(species: str | None) -> tuple[str, int]:
    """The symbol and the atomic number by which viewers know a species: H for para-H2, and else X."""
    if species is None:
        return "He", 2
    if _HYDROGEN.fullmatch(species):
        return "H", 1
    from ase.data import atomic_names, atomic_numbers, chemical_symbols

    names = {name.lower(): symbol for name, symbol in zip(atomic_names, chemical_symbols, strict=False)}
    words = [names.get(word.lower(), word) for word in re.findall("[A-Za-z]+", species)]
    symbol = next((word for word in words if word in atomic_numbers), UNKNOWN_ELEMENT)
    return symbol, atomic_numbers[symbol]
