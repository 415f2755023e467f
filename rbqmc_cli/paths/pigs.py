"""The path-integral ground state."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from rbqmc_cli.paths.kind import PathKind
from rbqmc_cli.paths.reports.diagnostics import PigsDiagnostics
from rbqmc_cli.sampling.kind import THERMAL_KEYS, Leg
from rbqmc_cli.walkers.vmc import VMC

if TYPE_CHECKING:
    from rbqmc_cli.deck.schema import Deck
    from rbqmc_cli.model.system import Model
    from rbqmc_cli.sampling.walk import Walk


class Projection(PathKind):
    name = "pigs"
    description = "Run the path-integral ground state: its energy and pure observables, at any size."
    columns = ("step", "energy", "variance", "walkers", "end_covariance")
    diagnostics_type = PigsDiagnostics
    estimator = "pure"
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

    def walk_type(self) -> type[Walk]:
        from rbqmc_cli.paths.pigs_walk import ProjectionWalk

        return ProjectionWalk

    def is_asked_for(self, deck: Deck) -> bool:
        """Only with its section, so that no older deck is refused for its sake."""
        return super().is_asked_for(deck) and self.name in deck.model_fields_set

    def completed(self, deck: Deck, model: Model) -> Deck:
        from rbqmc_cli.deck.loading import with_values

        scales, section = self.time_scales(deck, model), super().completed(deck, model).pigs
        longest = max(section.time_steps, default=0)
        # A default step divides the shortest projection time, and a default projection time is whole steps.
        step = min(section.projection_times, default=scales.step)
        step = float(f"{step / math.ceil(step / scales.step - 1e-6):.12g}")
        longest = longest or step
        projection = float(f"{longest * math.ceil(scales.projection / longest - 1e-6):.12g}")
        values = {
            "pigs.time_step": section.time_step or step,
            "pigs.projection_time": section.projection_time or projection,
        }
        return with_values(deck, values)

    def warnings(self, deck: Deck, model: Model) -> list[str]:
        warnings, (step,), (projection,) = (
            super().warnings(deck, model),
            deck.pigs.time_steps,
            deck.pigs.projection_times,
        )
        if not math.isclose(deck.pigs.links * step, projection, rel_tol=1e-6):
            warnings.append(
                f"pigs.projection_time {projection:g} is no multiple of the time step {step:g}, and was "
                f"rounded to {deck.pigs.links * step:g}."
            )
        return warnings

    def legs(self, deck: Deck) -> list[Leg]:
        """The shorter projection times at the smallest step, then each step at the longest time."""
        section = deck.pigs
        smallest, (*shorter, longest) = min(section.time_steps), sorted(section.projection_times)
        pairs = [(smallest, time) for time in shorter] + [(step, longest) for step in section.time_steps]
        marks = [
            f"t{time!r}" if time < longest else f"dt{step!r}" * (step > smallest) for step, time in pairs
        ]
        return [
            Leg({"pigs.time_step": step, "pigs.projection_time": time}, mark, mark)
            for (step, time), mark in zip(pairs, marks, strict=True)
        ]

    def slices(self, deck: Deck) -> int:
        return 2 * deck.pigs.links + 1 if deck.pigs.time_step and deck.pigs.projection_time else 0

    def path_copies(self, deck: Deck) -> tuple[int, int]:
        return 2 if deck.observables.one_body_density_matrix else 1, 1


PIGS = Projection()
