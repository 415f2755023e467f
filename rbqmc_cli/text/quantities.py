"""A number with its unit, such as `100 a0` or `2.5 K*A^2`, as a number in the deck's units.

With hbar = k_B = 1 every unit is a length and an energy, each to a power. So K stands for k_B K, Hz for h Hz
and rad/s for hbar rad/s. A time is an inverse energy, and a mass is the inverse of hbar^2/m.

The text is matched against a fixed pattern, and never evaluated. Pint is asked only for single names.
"""

import functools
import math
import re
import unicodedata
from collections.abc import Iterator
from typing import Any, NamedTuple

from rbqmc_cli.text import declared_units
from rbqmc_cli.text.declared_units import UnitPair, sizes_of
from rbqmc_cli.units import ENERGY, LENGTH, MASS, PURE, TIME, Dimension, Sizes

_LONGEST_TEXT = 100
DIGITS = 14  # of a converted number, so that 0.42576 nm is 4.2576 A to the last bit
_SMALLEST, _LARGEST = 1e-100, 1e100
_SUPERSCRIPTS = re.compile("[⁺⁻⁰¹²³⁴-⁹]+")
_QUANTITY = re.compile(r"([+-]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[edED][+-]?\d+)?+)(?![\d.,_]) ?\*? ?(.+)")
_FACTOR = re.compile(r" ?([*/]?) ?(a_?0|[^\W\d]\w*+)(?: ?\^ ?([+-]?\d{1,2}(?:\.\d{1,6})?)|(-\d{1,2}))?")
_NAME_WITH_POWER = re.compile(r"(\D+)([2-9])")  # as in A2
_SPELLING = "write a number and then its unit, as in 100 a0, 0.02 /A^3 or 12 K*A^2"
_NAMES = {LENGTH: "a length", ENERGY: "an energy", TIME: "a time", MASS: "a mass", PURE: "a pure number"}


class Written(NamedTuple):
    number: float
    unit: str


class _Unit(NamedTuple):
    """`size` is in A and K. `seconds` is its power of a bare time, and `radians` that of an angle."""

    size: float
    dimension: Dimension
    seconds: float = 0
    radians: float = 0


def written(value: Any) -> Written | None:
    """None for anything but a number that is followed by more."""
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
        return None
    text = _SUPERSCRIPTS.sub(r"^\g<0>", value)  # first, or 10² would become 102
    text = " ".join(unicodedata.normalize("NFKC", text).split())
    text = re.sub("[·⋅\N{MULTIPLICATION SIGN}]", "*", text.replace("**", "^").replace("\N{MINUS SIGN}", "-"))
    match = _QUANTITY.fullmatch(text)
    if not match:
        return None
    return Written(float(match[1].lower().replace("d", "e").replace("_", "")), match[2])


def converted(quantity: Written, wanted: Dimension, units: UnitPair) -> float:
    """In the deck's `units`. A ValueError says why it cannot be."""
    own_names = {units.length: LENGTH, units.energy: ENERGY}
    if own_names.get(quantity.unit) == wanted:
        return quantity.number
    size, own, real = _reduced(quantity.unit, wanted, own_names)
    if not (found := own.times(real)).matches(wanted):
        raise ValueError(f"it needs {_described(wanted)}, and {quantity.unit} is {_described(found)}")
    sizes = sizes_of(units)
    for noun, power, name, own_size in zip(("length", "energy"), real, units, sizes, strict=True):
        if power and name is None:
            raise ValueError(
                "the deck may be in any units, since it gives hbar2_over_m; name them under units, or give "
                "hamiltonian.mass"
            )
        if power and own_size is None:
            raise ValueError(f"the deck's unit of {noun}, {name}, is only a label, and has no known size")
    number = quantity.number * (size / Sizes(sizes.length or 1, sizes.energy or 1).of(real))
    if quantity.number and not _SMALLEST <= abs(number) <= _LARGEST:
        raise ValueError(f"in the deck's units its size must be {_SMALLEST:g} to {_LARGEST:g}")
    return float(f"{number:.{DIGITS}g}")


def seconds(quantity: Written) -> float:
    """Of a time on the clock."""
    units = UnitPair("m", "K")
    return converted(quantity, TIME, units) / converted(Written(1, "s"), TIME, units)


def _reduced(
    text: str, wanted: Dimension, own_names: dict[str | None, Dimension]
) -> tuple[float, Dimension, Dimension]:
    """The size in A and K, the dimension of the deck's own names in it, and that of all other names."""
    # Some names are an energy only where one is wanted: cm-1, and au.
    if wanted == ENERGY and (size := declared_units.ENERGY.size(text)):
        return size, PURE, ENERGY
    own = real = PURE
    logarithm = times = angles = 0.0
    size = 1.0
    for name, power in _factors(text):
        if name in own_names:
            own = own.times(own_names[name], power)
            continue
        unit = _named(name)
        logarithm += abs(power * math.log10(unit.size))
        if logarithm > 2 * math.log10(_LARGEST):
            raise ValueError("the powers of its unit are too large")
        size *= unit.size**power
        real = real.times(unit.dimension, power)
        times += unit.seconds * power
        angles += unit.radians * power
    if times == -1 and not angles and own.times(real).matches(wanted):
        raise ValueError(f"{text} could count cycles or radians, which differ by 2 pi; write Hz or rad/s")
    return size, own, real


def _factors(text: str) -> Iterator[tuple[str, float]]:
    """Each name and its power. A slash inverts only the name that follows it."""
    if re.match(r"(π|pi)\b", text):
        raise ValueError("leave out the 2 pi: a frequency f in Hz stands for the angular frequency 2 pi f")
    text = re.sub(r"^1 ?/", "/", text)
    start = 0
    has_divided = False
    while start < len(text):
        match = _FACTOR.match(text, start)
        if not match:
            raise ValueError(_SPELLING)
        sign, name, power = match[1], match[2], match[3] or match[4]
        if has_divided and sign != "/":
            raise ValueError("it is not clear what the slash divides by; put the divisors last")
        has_divided = sign == "/"
        if not power and (joined := _NAME_WITH_POWER.fullmatch(name)):
            name, power = joined.groups()
        yield name, float(power or 1) * (-1 if has_divided else 1)
        start = match.end()


def _named(name: str) -> _Unit:
    """The names that files may use come first, so that each has one size."""
    for quantity, dimension in ((declared_units.LENGTH, LENGTH), (declared_units.ENERGY, ENERGY)):
        if size := quantity.size(name):
            return _Unit(size, dimension)
    return _from_pint(name)


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.cache
def _from_pint(name: str) -> _Unit:
    registry = _registry()
    readings = registry.parse_unit_name(name)
    if not readings:
        raise ValueError(f"no unit is called {name}")
    prefix, stem, _ = readings[0]
    base = registry.Quantity(1, prefix + stem).to_base_units() if not stem.startswith("degree") else None
    powers = dict(base.unit_items()) if base is not None else {}
    size = base.magnitude if base is not None else 1.0
    dimension = PURE
    for part, power in powers.items():
        if part in _base_units():
            size *= _base_units()[part].size ** power
            dimension = dimension.times(_base_units()[part].dimension, power)
    # A constant beside a unit would count twice, as in hbar*Hz.
    is_constant = dimension == PURE and stem not in ("radian", "mole")
    if is_constant or size <= 0 or not powers.keys() <= _base_units().keys():
        reading = (prefix + stem).replace("_", " ")
        raise ValueError(f"{name} reads as {reading}, which has no use here; K and Hz are energies already")
    if stem == "hertz":  # pint's is 1/s
        return _Unit(2 * math.pi * size, dimension)
    is_bare_time = powers.keys() <= {"second", "radian"}
    return _Unit(size, dimension, powers.get("second", 0) if is_bare_time else 0, powers.get("radian", 0))


@functools.cache
def _base_units() -> dict[str, _Unit]:
    """Those of the SI, in A and K."""
    boltzmann, hbar, avogadro = (
        _registry().Quantity(1, name).to_base_units().magnitude for name in ("k_B", "hbar", "N_A")
    )
    metre = 1e10
    second = boltzmann / hbar
    return {
        "meter": _Unit(metre, LENGTH),
        "kelvin": _Unit(1.0, ENERGY),
        "second": _Unit(second, TIME),
        "kilogram": _Unit((second / metre) ** 2 / boltzmann, MASS),
        "mole": _Unit(avogadro, PURE),
        "radian": _Unit(1.0, PURE),
    }


def _described(dimension: Dimension) -> str:
    powers = {"energy": dimension.energy, "length": dimension.length}
    parts = [noun + f"^{power:g}" * (power != 1) for noun, power in powers.items() if power]
    return _NAMES.get(dimension, " x ".join(parts))
