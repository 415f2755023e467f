"""The path-integral ground state."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rbqmc_cli.errors import InputError
from rbqmc_cli.kinds.dmc import DMC
from rbqmc_cli.kinds.kind import Kind, Leg
from rbqmc_cli.kinds.vmc import VMC

if TYPE_CHECKING:
    from rbqmc_cli.deck.schema import Deck
    from rbqmc_cli.model.system import Model
    from rbqmc_cli.walks.walk import Walk

# Over the step that suits the potentials or the box: the longest without a warning, and without a refusal.
_TOLERATED, _HOPELESS_IN_BOX = 2.0, 8.0


class Projection(Kind):
    name = "pigs"
    description = "Run the path-integral ground state: its energy and pure observables, at any size."
    columns = ("step", "energy", "variance", "walkers", "end_covariance")
    time_unit = DMC.time_unit
    estimator = "pure"
    stream = 2
    harmless_keys = ("dmc.", "vmc.steps", "vmc.target_error", "vmc.walkers", "observables.forward_time")
    system_sections = ("lattice", "hamiltonian", "pigs.projection_time")
    preparation = VMC
    needs_every_energy = True
    has_paths = True

    def walk_type(self) -> type[Walk]:
        from rbqmc_cli.walks.projection import ProjectionWalk

        return ProjectionWalk

    def variance(self, deck: Deck) -> float:
        return deck.pigs.time_steps[0] * deck.hamiltonian.hbar2_over_m

    def order(self, deck: Mapping[str, Any]) -> int:
        return 2

    def completed(self, deck: Deck, model: Model) -> Deck:
        from rbqmc_cli.deck.loading import with_values
        from rbqmc_cli.model.action.time_scales import time_scales

        scales, section = time_scales(model), deck.pigs
        longest = max(section.time_steps, default=0)
        if longest > _HOPELESS_IN_BOX * scales.box_step:
            raise InputError(
                f"pigs.time_step: in {longest:g} /K a pair would diffuse across this box. Use "
                f"{scales.step:g}, or leave it out."
            )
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
        from rbqmc_cli.model.action.time_scales import time_scales

        scales, (step,), (projection,) = time_scales(model), deck.pigs.time_steps, deck.pigs.projection_times
        warnings = []
        if step > _TOLERATED * scales.step * (1 + 1e-9):
            cause = (
                "this box"
                if step > _TOLERATED * scales.box_step
                else "the action, which is exact only for one pair"
            )
            warnings.append(
                f"pigs.time_step {step:g} is too long for {cause}. Use {scales.step:g}, or a list of steps "
                f"up to {_TOLERATED * scales.step:g} to extrapolate."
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


PIGS = Projection()
