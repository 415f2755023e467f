"""One row of a table: our value, a known one, and whether they agree."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum

from rbqmc_cli.analysis.reports.extrapolation import Extrapolation
from rbqmc_cli.analysis.summary import Summary

LIMIT = 4.0
"""In standard errors."""

# Caps on our error, in K per atom. Four times the first is half the gap between helium's phases on graphene.
HELIUM_CAP = 0.01
GRAPHITE_CAP = 0.02  # for VMC and DMC on graphite, where the energy is 20 times the liquid's


class Verdict(StrEnum):
    OK = "ok"
    FAIL = "FAIL"
    UNRELIABLE = "unreliable"
    IMPRECISE = "imprecise"
    OPEN = "open"

    @property
    def is_miss(self) -> bool:
        """An open difference is no pass either, but it is known, and does not fail the command."""
        return self not in (Verdict.OK, Verdict.OPEN)


@dataclass(frozen=True)
class Value:
    """A number with its standard error, which is 0 for an exact one, and whether its run trusts that."""

    energy: float
    error: float = 0.0
    reliable: bool = True

    @classmethod
    def of(cls, result: Summary | Extrapolation) -> "Value":
        return cls(result.energy, result.error, result.reliable)

    def per(self, amount: float) -> "Value":
        return replace(self, energy=self.energy / amount, error=self.error / amount)

    def less(self, other: "Value") -> "Value":
        """The two must be independent."""
        error = math.hypot(self.error, other.error)
        return Value(self.energy - other.energy, error, self.reliable and other.reliable)

    def __str__(self) -> str:
        if not 0 < self.error < math.inf:
            return f"{self.energy:.11g}"
        decimals = max(0, 1 - math.floor(math.log10(self.error)))
        return f"{self.energy:.{decimals}f} ± {self.error:.{decimals}f}"


@dataclass(frozen=True)
class Shown:
    """A value that is not tested. A `known` one may stand beside it."""

    quantity: str
    ours: Value
    source: str = ""
    known: Value | None = None

    def cells(self) -> list[str]:
        notes = [self.source, "" if self.ours.reliable else "our error is unreliable"]
        return [
            self.quantity,
            str(self.ours),
            str(self.known or ""),
            "",
            "",
            "",
            "; ".join(filter(None, notes)),
        ]


@dataclass(frozen=True)
class Comparison:
    """A test, which must be able to fail.

    A `tolerance` takes the place of the errors. Our error may not exceed the `cap`, so a sampled value
    cannot pass without one. If the `known_is_ours` too, the cap is on their joint error. A difference
    that `is_open` has no established cause.
    """

    quantity: str
    ours: Value
    known: Value
    source: str
    tolerance: float | None = None
    cap: float = 0.0
    known_is_ours: bool = False
    is_open: bool = False

    @property
    def distance(self) -> float:
        """Ours less the known value: as it is with a tolerance, else in their joint standard error."""
        difference = self.ours.less(self.known)
        return difference.energy / (difference.error if self.tolerance is None else 1)

    @property
    def verdict(self) -> Verdict:
        difference = self.ours.less(self.known)
        own_error = difference.error if self.known_is_ours else self.ours.error
        limit = LIMIT if self.tolerance is None else self.tolerance
        if not difference.reliable:
            return Verdict.UNRELIABLE
        if self.is_open:
            return Verdict.OPEN
        if not abs(self.distance) <= limit:  # NaN fails too
            return Verdict.FAIL
        return Verdict.OK if own_error <= self.cap else Verdict.IMPRECISE

    def cells(self) -> list[str]:
        if self.tolerance is None:
            distance = f"{self.distance:+.1f} errors"
        else:
            distance = f"{self.distance:+.1g}, limit {self.tolerance:.2g}"
        cap = f"{self.cap:.3g}" if self.cap else ""
        return [self.quantity, str(self.ours), str(self.known), distance, cap, self.verdict, self.source]


Row = Comparison | Shown
