"""The strategies from which the families are built.

All come down to coin flips. Hypothesis draws its other primitives with a taste for the ends of their ranges
and for constants that it finds in the source, so a deck's number would name another deck after any edit.
"""

from typing import NamedTuple

from hypothesis import strategies as st

from net import pairs

_BITS = 10
HELIUM = 12.119232  # hbar^2/m in K A^2
HYDROGEN = 24.0632
OWN_UNITS = {"length": "a0", "energy": "e0"}


def fractions():
    """Even between 0 and 1."""
    flips = st.tuples(*[st.booleans()] * _BITS)
    return flips.map(lambda bits: (sum(bit << place for place, bit in enumerate(bits)) + 0.5) / 2**_BITS)


def choices(*options):
    return fractions().map(lambda fraction: options[int(fraction * len(options))])


def decades(low, high):
    """Even in the logarithm."""
    return fractions().map(lambda fraction: float(f"{low * (high / low) ** fraction:.3g}"))


class Scales(NamedTuple):
    hbar2_over_m: float
    length: float

    @property
    def energy(self):
        return self.hbar2_over_m / self.length**2

    @property
    def spring(self):
        """Of the trap whose oscillator has this length, and this energy as its quantum."""
        return self.energy / self.length**2


def scales():
    return st.builds(Scales, decades(0.01, 100), decades(0.03, 30))


def temperatures(kind, low, high):
    return decades(low, high) if kind == "pimc" else st.just(0.0)


@st.composite
def strengths(draw, deepest):
    """From 1e-4 to 1e6, or attractive down to `deepest`. Half lie where neither limit is near."""
    is_middling = draw(st.booleans())
    if deepest and draw(choices(True, False, False)):
        return -draw(decades(0.3 if is_middling else 1e-4, deepest))
    return draw(decades(0.3, 100) if is_middling else decades(1e-4, 1e6))


@st.composite
def pair_terms(draw, scale, dimensions, periodic_axes=0, has_short_range=False, widest=1.0):
    """Any kind that suits the space. Its range is at most `widest` times the scale's length."""
    distance = scale.length * widest * draw(decades(0.25, 1))
    energy = scale.hbar2_over_m / distance**2
    kinds = ["gaussian", "soft_sphere", "hard_sphere", "morse", "lennard_jones", "table", "function"]
    kinds += ["contact"] * 2 * (dimensions == 1) + ["power_law"] * 2 * (not has_short_range)
    kind = draw(choices(*kinds))
    shape = draw(choices("gaussian", "morse", "lennard_jones")) if kind in ("table", "function") else kind
    match shape:
        case "gaussian":
            pair = pairs.gaussian(energy * draw(strengths(10)), distance / 2)
        case "soft_sphere":
            pair = pairs.soft_sphere(energy * draw(strengths(6)), distance)
        case "hard_sphere":
            pair = pairs.hard_sphere(distance * draw(decades(0.2, 1)))
        case "contact":
            pair = pairs.contact(scale.energy * scale.length * draw(strengths(5)), scale.length)
        case "morse":
            pair = pairs.morse(energy * draw(decades(1e-3, 8)), distance, distance * draw(decades(0.15, 0.3)))
        case "lennard_jones":
            pair = pairs.lennard_jones(energy * draw(decades(0.01, 8)), 0.8 * distance)
        case "power_law":
            pair = draw(power_laws(scale, distance, dimensions, periodic_axes))
    return pair if kind == shape else pairs.given_as(kind, pair)


@st.composite
def power_laws(draw, scale, distance, dimensions, periodic_axes):
    exponents = [-12, -6, -4, -3] + [-1] * 2 * (dimensions == 3) + [1, 2, 4]
    exponent = draw(choices(*(one for one in exponents if not periodic_axes or one < -periodic_axes)))
    if exponent > 0:
        return pairs.power_law(scale.energy * draw(decades(1e-4, 10)), scale.length, exponent)
    if exponent == -1:
        return pairs.power_law(scale.energy * draw(choices(1, -1)) * draw(decades(1e-3, 3)), scale.length, -1)
    return pairs.power_law(scale.hbar2_over_m / distance**2 * draw(decades(0.01, 3)), distance, exponent)


def orbitals(widest=0.7, narrowest=1.0):
    """The ground state of one atom to a power, so that the local energy has some variance."""
    return decades(widest, narrowest).map(lambda power: {"orbital": {"kind": "bound_state", "power": power}})


@st.composite
def jastrows(draw, pair, scale, dimensions, half_box=float("inf")):
    """One that has the pair term's core or cusp, if there is any."""
    cutoff = min(half_box, pair.wall + scale.length * draw(decades(1.5, 3)))
    options = [{"kind": "two_body", "cutoff": cutoff}] * 2
    keys = pair.keys
    if keys["kind"] == "lennard_jones":
        # The factor that cancels the r^-12 of the local energy
        size = (0.16 * keys["epsilon"] * keys["sigma"] ** 12 / scale.hbar2_over_m) ** 0.1
        options.append({"kind": "mcmillan", "a": size, "b": size / 3, "c": 2 * size})
    is_soft = keys["kind"] in ("gaussian", "soft_sphere")
    if is_soft and abs(keys["height"]) * pair.range**dimensions < scale.energy * scale.length**dimensions / 3:
        return draw(choices({}, {"jastrow": options[0]}))
    return {"jastrow": draw(choices(*options))}
