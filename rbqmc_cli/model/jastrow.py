"""The pair exponent u(r) of the trial function, ln Phi = ... - sum_{i<j} u(r_ij), as (u, u', u'')."""

import math
from dataclasses import dataclass

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.functions import Triple, TripleFunction

SPLINE_DEGREE = 5
KNOT_SCALE = 1 / 6
"""The knots are evenly spaced within this fraction of the cutoff, and spread geometrically beyond."""


def lorentzian(strength: float, c: float, r: Array) -> Triple:
    """strength/(c^2 + r^2)."""
    q = 1 / (c * c + r * r)
    u = strength * q
    return u, -2 * r * q * u, (8 * r * r * q - 2) * q * u


def add(first: Triple, second: Triple, factor: float = 1.0) -> Triple:
    """first + factor second."""
    return first[0] + factor * second[0], first[1] + factor * second[1], first[2] + factor * second[2]


def within(reach: float, r: Array, values: Triple) -> Triple:
    """The values for r < reach, and zero from there on."""
    inside = r < reach
    return (
        np.where(inside, values[0], 0.0),
        np.where(inside, values[1], 0.0),
        np.where(inside, values[2], 0.0),
    )


def continuation(formula: TripleFunction, radius: float, r: Array) -> Triple:
    """The second-order Taylor polynomial of a formula about the radius, in powers of r^2 - radius^2.

    It has the formula's value, slope and curvature there, and is even in r, so it has no cusp at 0.
    """
    value, slope, curvature = formula(np.array(float(radius)))
    linear = slope / (2 * radius)
    quadratic = (curvature - slope / radius) / (8 * radius**2)
    offset = r * r - radius**2
    rate = 2 * linear + 4 * quadratic * offset
    return value + offset * (linear + quadratic * offset), rate * r, rate + 8 * quadratic * r * r


@dataclass(frozen=True)
class Power:
    """u = strength r^exponent."""

    strength: float
    exponent: float

    def __call__(self, r: Array) -> Triple:
        u = self.strength * r ** float(self.exponent)
        return u, self.exponent * u / r, self.exponent * (self.exponent - 1) * u / (r * r)


@dataclass(frozen=True)
class McMillan:
    """u = (a/r)^5 + b^2/(c^2 + r^2)."""

    a: float
    b: float
    c: float

    def __call__(self, r: Array) -> Triple:
        return add(Power(self.a**5, -5)(r), lorentzian(self.b**2, self.c, r))


@dataclass(frozen=True)
class Spline:
    """u = strength/r^5 less its continuation from the cutoff, plus a quintic B-spline; zero beyond.

    The knots are mirrored about r = 0, so that the spline has no cusp there, and the last one is
    threefold, so that u, u' and u'' all vanish at the cutoff.
    """

    strength: float
    cutoff: float
    coefficients: tuple[float, ...]

    def curve(self, r: Array) -> Triple:
        """The B-spline alone, and its two derivatives."""
        from scipy.interpolate import BSpline  # slow to import

        steps = np.linspace(0, math.asinh(1 / KNOT_SCALE), len(self.coefficients) + 1)
        knots = np.r_[self.cutoff * KNOT_SCALE * np.sinh(steps[:-1]), [self.cutoff] * (SPLINE_DEGREE + 1)]
        weights = np.r_[self.coefficients, 0, 0, 0]
        spline = BSpline(np.r_[-knots[:0:-1], knots], np.r_[weights[:0:-1], weights], SPLINE_DEGREE)
        return spline(r), spline(r, 1), spline(r, 2)

    def __call__(self, r: Array) -> Triple:
        near = np.minimum(r, self.cutoff)
        core = Power(self.strength, -5)
        values = add(core(near), continuation(core, self.cutoff, near), -1)
        if any(self.coefficients) and np.any(near < self.cutoff):  # a box's mirror image lies beyond
            values = add(values, self.curve(near))
        return within(self.cutoff, r, values)


@dataclass(frozen=True)
class Bound:
    """u = formula(r) + binding r, so that Phi falls exponentially as an atom leaves a droplet."""

    formula: TripleFunction
    binding: float

    def __call__(self, r: Array) -> Triple:
        return add(self.formula(r), Power(self.binding, 1)(r))


@dataclass(frozen=True)
class Jastrow:
    """r -> (u, u', u'') as the run uses them.

    With a shortest periodic edge L, that is formula(r) + formula(L - r) - 2 formula(L/2) inside L/2.
    """

    formula: TripleFunction
    period: float = math.inf

    @property
    def reach(self) -> float:
        """The distance from which u and its derivatives are zero; infinite if there is none."""
        return min(self.period / 2, getattr(self.formula, "cutoff", math.inf))

    @property
    def unbound(self) -> TripleFunction:
        """The formula without its binding."""
        return self.formula.formula if isinstance(self.formula, Bound) else self.formula

    def __call__(self, r: Array) -> Triple:
        r = np.asarray(r, dtype=float)
        if math.isinf(self.period):
            return self.formula(r)
        half = self.period / 2
        near = np.minimum(r, half)
        u, slope, curvature = self.formula(near)
        mirror_u, mirror_slope, mirror_curvature = self.formula(self.period - near)
        shift = 2 * self.formula(np.array(half))[0]
        return within(half, r, (u + mirror_u - shift, slope - mirror_slope, curvature + mirror_curvature))
