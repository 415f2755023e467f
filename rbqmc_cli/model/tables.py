"""Potentials read from two-column text files, and what happens beyond their ends."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.errors import InputError
from rbqmc_cli.text.columns import read_columns

FEWEST_ROWS = 4
CORE_HEIGHT = 100.0
"""W r^2/D at the first row from which we trust the core to keep atoms out of the untabulated part."""
NEGLIGIBLE_END = 0.01
"""A table may stop short where |W| is below this fraction of its well depth or of D/spacing^2."""
FALSE_WELL = 0.1
"""The spline may dip below the lowest row by this fraction of those energies without a warning."""


class Table:
    """x -> the cubic spline through a file's rows, held at its end values beyond them."""

    def __init__(self, path: Path, abscissa: str):
        from scipy.interpolate import CubicSpline

        columns = read_columns(path)
        self.path, self.lines, self._remarks = path, columns.lines, list(columns.warnings)
        rows, count = columns.values.shape
        if count < 2 or rows < FEWEST_ROWS:
            raise InputError(
                f"{path}: a table needs two columns, {abscissa} and the energy, and at least {FEWEST_ROWS} "
                f"rows; found {count} by {rows}."
            )
        if count > 2:
            self._remarks.append(f"{path}: only the first two of its {count} columns are used.")
        self.x, self.y = columns.values[:, 0], columns.values[:, 1]
        if (bad := np.flatnonzero(np.diff(self.x) <= 0)).size:
            before, after = self.x[bad[0] : bad[0] + 2]
            fault = "is repeated" if after == before else f"comes after {before:g}"
            raise self.error(bad[0] + 1, f"{abscissa} = {after:g} {fault}. It must increase from row to row.")
        self.span = float(self.x[0]), float(self.x[-1])
        self.spline = CubicSpline(self.x, self.y)

    def error(self, row: int, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def __call__(self, x: Array) -> Array:
        return self.spline(np.clip(x, *self.span))

    def warnings(self, energy: float) -> list[str]:
        """Doubts about the file, and about a false well that is deep beside this typical energy."""
        between, lowest = self((self.x[:-1] + self.x[1:]) / 2), self.y.min()
        row = int(np.argmin(between))
        if between[row] > lowest - FALSE_WELL * max(-lowest, energy):
            return self._remarks
        return [
            *self._remarks,
            f"{self.path}, line {self.lines[row]}: after this row the interpolation swings down to "
            f"{between[row]:.4g}, though no row is below {lowest:.4g}. Add rows, or round off a step.",
        ]

    def require_heights(self, lowest: float, highest: float, reason: str) -> None:
        """Refuse a table in z that does not span the heights at which the atoms will be."""
        if lowest < self.span[0] or highest > self.span[1]:
            raise self.error(
                0 if lowest < self.span[0] else -1,
                f"the table covers z from {self.span[0]:g} to {self.span[1]:g}, but {reason} from "
                f"{lowest:.4g} to {highest:.4g}. Extend the table.",
            )

    def local_exponent(self, row: int) -> float:
        """n such that x^n has the spline's logarithmic slope at a row."""
        return float(self.x[row] * self.spline(self.x[row], 1) / self.y[row]) if self.y[row] else 0.0


@dataclass(frozen=True)
class PairTable:
    """r -> W: the table, continued by a power of r beyond each end."""

    table: Table
    inner_exponent: float
    outer_exponent: float

    def __call__(self, r: Array) -> Array:
        first, last = self.table.span
        inner = np.minimum(r / first, 1) ** self.inner_exponent if first > 0 else 1
        return self.table(r) * inner * np.maximum(r / last, 1) ** self.outer_exponent


def pair_table(table: Table, hbar2_over_m: float, spacing: float, longest: float) -> PairTable:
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
    # The slope of a faded end is mostly rounding, unless it is a credible decay.
    return PairTable(table, inner, -6.0 if faded and outer > -2.5 else outer)
