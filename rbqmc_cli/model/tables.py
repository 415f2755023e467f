"""Potentials read from text files, and what happens beyond their ends."""

from dataclasses import dataclass

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.ansatz import TableJastrow
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.deck.table_keys import FromTable
from rbqmc_cli.errors import InputError
from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.model.findings import CoarseTable, OutlierInTable, TableEndsEarly, TableStartsLate
from rbqmc_cli.model.interpolation import faithful_slopes, hermite, spikes
from rbqmc_cli.text.potentials import Request, read_potential
from rbqmc_cli.units import ENERGY, LENGTH, PURE

FEWEST_ROWS = 4
CORE_HEIGHT = 100.0
"""W r^2/D at the first row from which we trust the core to keep atoms out of the untabulated part."""
NEGLIGIBLE_END = 0.01
"""A table may stop short where |W| is below this fraction of its well depth or of D/spacing^2."""
DOUBT = 0.1
"""Interpolation may be uncertain by this fraction of those energies, or of W there, without a warning."""
STRAIGHT = 0.1
"""A table ends in a power law if the exponents of its last two stretches differ by less than this."""


class Table:
    """x -> cubics through a file's rows, held at its end values beyond them."""

    def __init__(self, keys: FromTable, deck: Deck, abscissa: str):
        is_energy = not isinstance(keys, TableJastrow)
        request = Request(keys.coordinate_column, keys.column, deck.known_units, is_energy)
        self.path = keys.file
        self.abscissa = abscissa
        self.x, self.y, self.lines, self._file_findings = read_potential(keys.file, request)
        self.x = deck.decades.inward(self.x, LENGTH)
        self.y = deck.decades.inward(self.y, ENERGY if is_energy else PURE)
        if len(self.x) < FEWEST_ROWS:
            raise InputError(f"{self.path}: a table needs at least {FEWEST_ROWS} rows; found {len(self.x)}.")
        if (huge := np.flatnonzero(np.maximum(np.abs(self.x), np.abs(self.y)) > 1e100)).size:
            raise self.error(huge[0], "a number is above 1e100. Start the table further from the core.")
        if (bad := np.flatnonzero(np.diff(self.x) <= 0)).size:
            before, after = self.x[bad[0] : bad[0] + 2]
            fault = "is repeated with another value" if after == before else f"comes after {before:g}"
            raise self.error(bad[0] + 1, f"{abscissa} = {after:g} {fault}. It must increase from row to row.")
        self.span = float(self.x[0]), float(self.x[-1])
        self.slopes, self._doubts = faithful_slopes(self.x, self.y)

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.lines[row]}"

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.place(row)}: {message}")

    def __call__(self, x: Array) -> Array:
        return hermite(self.x, self.y, self.slopes, np.clip(x, *self.span))

    def findings(self, energy: float, visited: Array) -> list[Finding]:
        """Doubts about the file, beside a typical `energy`. `visited` [rows] marks those that atoms reach."""
        depth = min(-self.y.min(), -np.quantile(self.y, 0.02))  # which one wrong row does not set
        scale = max(energy, depth)
        sizes = np.abs(self.y)

        outliers = spikes(self.x, self.y) / np.maximum(scale, np.minimum(np.roll(sizes, 1), sizes))
        row = int(outliers.argmax())
        if outliers[row] > DOUBT:
            return [*self._file_findings, OutlierInTable(self.place(row), self.y[row], outliers[row])]

        doubts = self._doubts / np.maximum(scale, np.maximum(sizes[1:], sizes[:-1]))
        doubts[~(visited[1:] | visited[:-1])] = 0
        row = int(doubts.argmax())
        if doubts[row] > DOUBT:
            return [*self._file_findings, CoarseTable(self.place(row), self._doubts[row])]
        return list(self._file_findings)

    def require_heights(self, lowest: float, highest: float, reason: str) -> None:
        """Refuse a table that does not span the places at which the atoms will be."""
        if lowest < self.span[0] or highest > self.span[1]:
            raise self.error(
                0 if lowest < self.span[0] else -1,
                f"the table covers {self.abscissa} from {self.span[0]:g} to {self.span[1]:g}, but {reason} "
                f"from {lowest:.4g} to {highest:.4g}. Extend the table.",
            )

    def local_exponent(self, row: int) -> float:
        """n such that x^n has the table's logarithmic slope at a row."""
        return float(self.x[row] * self.slopes[row] / self.y[row]) if self.y[row] else 0.0


@dataclass(frozen=True)
class ContinuedTable:
    """r -> W: the table, continued by a power of r beyond each end."""

    table: Table
    inner_exponent: float
    outer_exponent: float
    findings: tuple[Finding, ...]  # about those continuations

    def __call__(self, r: Array) -> Array:
        first, last = self.table.span
        inner = np.minimum(r / first, 1) ** self.inner_exponent if first > 0 else 1
        return self.table(r) * inner * np.maximum(r / last, 1) ** self.outer_exponent


def pair_table(table: Table, hbar2_over_m: float, spacing: float, longest: float) -> ContinuedTable:
    """Continue a table of W, if it covers a run whose pairs are up to `longest` apart."""
    first, last = table.span
    if first < 0:
        raise table.error(0, f"r = {first:g} is negative. The first column is a distance.")
    if first > 0.1 * spacing and table.y[0] < CORE_HEIGHT * hbar2_over_m / first**2:
        raise table.error(
            0,
            f"the table starts at r = {first:g}, where W = {table.y[0]:g} does not keep atoms from coming "
            f"closer. Extend it to r = {0.1 * spacing:.3g}, "
            f"or until W exceeds {CORE_HEIGHT:g} hbar2_over_m/r^2.",
        )
    negligible = NEGLIGIBLE_END * max(-table.y.min(), hbar2_over_m / spacing**2)
    faded = abs(table.y[-1]) <= negligible
    if last < longest * (1 - 1e-6) and not faded:
        raise table.error(
            -1,
            f"the table ends at r = {last:g}, where W is still {table.y[-1]:g}, but atoms are up to "
            f"{longest:.4g} apart. Extend it that far, or until |W| is below {negligible:.2g}.",
        )
    inner = float(np.clip(table.local_exponent(0), -14, 0)) if table.y[0] > 0 else 0.0
    outer = float(np.clip(table.local_exponent(-1), -50, 4))
    law = _final_power_law(table)
    if law is not None and (law < -0.5 or not faded):
        outer = law
    elif faded and outer > -2.5:
        outer = -6.0  # the slope of a faded end is mostly rounding

    # The spacing may only set where the atoms start, so the table's own lengths are asked too.
    findings: list[Finding] = []
    is_first_reached = first <= 0.1 * spacing and table.y[0] * first**2 < CORE_HEIGHT * hbar2_over_m
    if is_first_reached and first > 0.05 * last:
        findings.append(TableStartsLate(table.place(0), first))
    matters = abs(table.y[-1]) > NEGLIGIBLE_END * max(-table.y.min(), 10 * hbar2_over_m / last**2)
    if last < longest * (1 - 1e-6) and law is None and matters:
        findings.append(TableEndsEarly(table.place(-1), last))
    return ContinuedTable(table, inner, outer, tuple(findings))


def _final_power_law(table: Table) -> float | None:
    """The exponent that the last half of a table follows, if it does: a whole one, if it is near that."""
    rows = np.searchsorted(table.x, table.x[-1] * np.array([0.5, 0.7, 1]))
    if len(set(rows)) < 3 or np.any(table.y[rows[0] :] * np.sign(table.y[-1]) <= 0):
        return None
    earlier, later = np.diff(np.log(np.abs(table.y[rows]))) / np.diff(np.log(table.x[rows]))
    if abs(later - earlier) > STRAIGHT or not -50 < later < 4:
        return None
    return float(round(later) if abs(later - round(later)) < STRAIGHT / 2 else later)
