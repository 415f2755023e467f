"""What the walks of paths measure of themselves. docs/files.md defines the figures."""

from dataclasses import dataclass

from rbqmc_cli.diagnostics import Diagnostics, Rows, row
from rbqmc_cli.units import Units


@dataclass(frozen=True, kw_only=True)
class PathDiagnostics(Diagnostics):
    """The sizes of the moves, and the shares that were accepted since the warm-up."""

    slices: int | None = None
    bridge_links: int | None = None
    end_links: int | None = None
    shift_size: float | None = None  # in A
    bridge_acceptance: float | None = None
    end_acceptance: float | None = None
    shift_acceptance: float | None = None
    height_acceptance: float | None = None
    near_partners: float | None = None
    drawn_partners: float | None = None

    @property
    def has_acceptance(self) -> bool:
        return any(name.endswith("_acceptance") for name in self.stored())

    def _move_rows(self, units: Units) -> Rows:
        return [
            *super()._move_rows(units),
            *row("Slices", "{:,.0f}", self.slices),
            *row("Bridges", "{:.0f} links, {:.0%} accepted", self.bridge_links, self.bridge_acceptance),
            *row("Ends", "{:.0f} links, {:.0%} accepted", self.end_links, self.end_acceptance),
            *row(
                "Shifts", "{:.3g} {}, {:.0%} accepted", self.shift_size, units.length, self.shift_acceptance
            ),
            *self._exchange_rows(),
            *row(
                "Partners in a move", "{:.1f} summed, {:.1f} drawn", self.near_partners, self.drawn_partners
            ),
        ]

    def _exchange_rows(self) -> Rows:
        return []


@dataclass(frozen=True, kw_only=True)
class PigsDiagnostics(PathDiagnostics):
    """Times are in 1/K."""

    projection_time: float | None = None  # as rounded to whole steps
    suited_projection_time: float | None = None  # the default


@dataclass(frozen=True, kw_only=True)
class PimcDiagnostics(PathDiagnostics):
    """The counts are since the warm-up."""

    swap_links: int | None = None
    swap_acceptance: float | None = None
    open_acceptance: float | None = None
    close_acceptance: float | None = None
    worm_weight: float | None = None  # in 1/A^dimensions
    closed_share: float | None = None
    worms: float | None = None
    permutation_changes: float | None = None
    winding_changes: float | None = None
    escaped_atoms: float | None = None

    def _exchange_rows(self) -> Rows:
        return [
            *row("Swaps", "{:.0f} links, {:.1%} accepted", self.swap_links, self.swap_acceptance),
            *row("Worms", "{:,.0f}, with none for {:.0%} of the time", self.worms, self.closed_share),
            *row("Permutation", "changed {:,.0f} times", self.permutation_changes),
            *row("Winding number", "changed {:,.0f} times", self.winding_changes),
        ]
