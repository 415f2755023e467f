"""The path-integral ground state."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.findings.run import MeasuredRun
from rbqmc_cli.observables.density_matrix.keys import wants_density_matrix
from rbqmc_cli.observables.listing import OF_GROUND_STATES, with_variants
from rbqmc_cli.paths.estimators.openings import OpenPathDensityMatrix
from rbqmc_cli.paths.estimators.path_energies import PathEnergies
from rbqmc_cli.paths.kind import PathKind
from rbqmc_cli.paths.reports import findings as path_findings
from rbqmc_cli.paths.reports import pigs_findings
from rbqmc_cli.paths.reports.diagnostics import PigsDiagnostics
from rbqmc_cli.paths.reports.pigs import PigsReport
from rbqmc_cli.sampling.kind import THERMAL_KEYS, Leg
from rbqmc_cli.walkers.vmc import VMC

if TYPE_CHECKING:
    from rbqmc_cli.deck.schema import Deck
    from rbqmc_cli.model.system import Model
    from rbqmc_cli.sampling.walk import Walk

_NO_LINK = 1e-6  # the share of a time step that counts as none


class PigsKind(PathKind):
    name = "pigs"
    description = "Run the path-integral ground state: its energy and pure observables, at any size."
    columns = ("step", "energy", "variance", "walkers", "end_covariance")
    diagnostics_type = PigsDiagnostics
    estimator = "pure"
    observables = with_variants(OF_GROUND_STATES, PathEnergies(), OpenPathDensityMatrix())
    stream = 2
    fewer_slices = "Shorten pigs.projection_time, or lengthen its time_step."
    harmless_keys = (
        *THERMAL_KEYS,
        "dmc.",
        "vmc.steps",
        "vmc.target_error",
        "vmc.walkers",
        "observables.forward_time",
    )
    system_sections = ("lattice", "hamiltonian", "pigs.projection_time")
    preparation = VMC
    needs_every_energy = True
    checks = (path_findings, pigs_findings)
    pictured_fields = ("path",)

    def walk_type(self) -> type[Walk]:
        from rbqmc_cli.paths.pigs_walk import PigsWalk

        return PigsWalk

    def is_asked_for(self, deck: Deck) -> bool:
        """Only with its section, so that no older deck is refused for its sake."""
        return super().is_asked_for(deck) and self.name in deck.model_fields_set

    def is_observed(self, deck: Deck) -> bool:
        """The potential along the path always is, to check the projection."""
        return True

    def completed(self, deck: Deck, model: Model) -> Deck:
        from rbqmc_cli.deck.loading import with_values

        scales = self.time_scales(deck, model)
        section = super().completed(deck, model).pigs
        # A default step divides the shortest projection time, and a default projection time is whole steps.
        shortest_time = min(section.projection_times, default=scales.step)
        step = _tidy(shortest_time / _steps_within(shortest_time, scales.step))
        longest_step = max(section.time_steps, default=step)
        projection = _tidy(longest_step * _steps_within(scales.projection, longest_step))
        values = {
            "pigs.time_step": section.time_step or step,
            "pigs.projection_time": section.projection_time or projection,
        }
        return with_values(deck, values)

    def findings(self, deck: Deck, model: Model) -> list[Finding]:
        findings = super().findings(deck, model)
        (step,) = deck.pigs.time_steps
        (asked,) = deck.pigs.projection_times
        used = deck.pigs.links * step
        if not math.isclose(used, asked, rel_tol=_NO_LINK):
            findings.append(pigs_findings.ProjectionRounded(asked, step, used))
        return findings

    def legs(self, deck: Deck) -> list[Leg]:
        """The shorter projection times at the smallest step, then each step at the longest time."""
        smallest = min(deck.pigs.time_steps)
        *shorter, longest = sorted(deck.pigs.projection_times)

        def leg(step: float, time: float, mark: str) -> Leg:
            return Leg({"pigs.time_step": step, "pigs.projection_time": time}, mark, salt=mark)

        legs = [leg(smallest, time, f"t{time!r}") for time in shorter]
        for step in deck.pigs.time_steps:
            legs.append(leg(step, longest, f"dt{step!r}" if step > smallest else ""))
        return legs

    def times_in_title(self, run: MeasuredRun[PigsDiagnostics]) -> list[str]:
        return [*super().times_in_title(run), f"projection time {PigsReport(run).time:g} {run.units.time}"]

    def report(self, run: MeasuredRun[PigsDiagnostics]) -> PigsReport | None:
        return PigsReport.of(run)

    def slices(self, deck: Deck) -> int:
        return 2 * deck.pigs.links + 1 if deck.pigs.time_step and deck.pigs.projection_time else 0

    def path_copies(self, deck: Deck) -> tuple[int, int]:
        has_open_path = wants_density_matrix(deck)
        return (2 if has_open_path else 1), 1


def _steps_within(time: float, step: float) -> int:
    """The fewest that span it."""
    return math.ceil(time / step - _NO_LINK)


def _tidy(value: float) -> float:
    """Without the last digits that rounding leaves, since the deck shows it."""
    return float(f"{value:.12g}")


PIGS = PigsKind()
