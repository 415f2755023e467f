"""What the kinds of run share whose walkers are single configurations."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from rbqmc_cli.deck.sampling import METROPOLIS, step_order
from rbqmc_cli.errors import InputError
from rbqmc_cli.sampling.kind import Kind

if TYPE_CHECKING:
    from rbqmc_cli.deck.schema import Deck
    from rbqmc_cli.model.system import Model


class WalkerKind(Kind):
    def order(self, deck: Mapping[str, Any]) -> int:
        return step_order(deck.get(self.name, {}), deck.get("random_batch", {}))

    def is_langevin(self, method: str) -> bool:
        return method not in METROPOLIS

    def method_in_title(self, method: str, deck: Mapping[str, Any]) -> str:
        return f"{method}, order 2" if self.order(deck) == 2 else method

    def completed(self, deck: Deck, model: Model) -> Deck:
        deck = super().completed(deck, model)
        if model.atoms > 1:
            self._check_pairs(deck, model)
        return deck

    def _check_pairs(self, deck: Deck, model: Model) -> None:
        """Refuses a method that cannot follow a hard wall or a contact."""
        method = self.section(deck).method
        wall = model.hamiltonian.wall
        if wall and self.is_langevin(method):
            raise InputError(
                f"{self.name}.method: {method} rejects no move, so atoms would step into each other's hard "
                "walls. Use metropolis, whose sweeps also cost O(N) here."
            )
        if wall and wall >= deck.r_cut:
            raise InputError(f"random_batch.r_cut: it must be beyond the hard wall, at {wall:g}.")
        if model.hamiltonian.contact and self.order(deck.resolved()) == 2:
            raise InputError(
                f"{self.name}.order: the drift jumps where two atoms touch, so no step is of order 2. Use 1."
            )
