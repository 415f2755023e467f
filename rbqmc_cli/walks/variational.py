"""VMC: independent chains that sample Phi^2."""

import math

import numpy as np

from rbqmc_cli.deck.sampling import Vmc
from rbqmc_cli.jit.stages import ACCEPTED, ATTEMPTED, LOCAL_ENERGY
from rbqmc_cli.methods.ensemble import Ensemble
from rbqmc_cli.model.system import Model
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.walks.population import Population
from rbqmc_cli.walks.walk import Row, Walk

TARGET_ACCEPTANCE = 0.35
# VMC returns to Python after at most this many steps, to hear of requests to stop.
LONGEST_STRETCH = 20
_FIRST_MOVE = 0.1  # of the spacing
_LARGEST_MOVE = 100.0


class VariationalWalk(Walk):
    """The steps are numbered from `offset` in the random streams."""

    columns = ("step", "energy", "variance", "walkers")
    remedy = "The time step is probably too large: lower vmc.time_step, or use vmc.method: metropolis."

    def __init__(
        self,
        model: Model,
        ensemble: Ensemble,
        population: Population,
        communicator: Communicator,
        section: Vmc,
        offset: int = 0,
    ) -> None:
        super().__init__(model, ensemble, population, communicator)
        self.section, self.offset = section, offset
        self.is_metropolis = section.method == "metropolis"
        if self.is_metropolis:
            self.state.setdefault("move_size", _FIRST_MOVE * self.model.spacing)

    def advance(self, done: int, steps: int, measuring: bool) -> Row:
        state, population, step = self.state, self.population, done + steps
        variance = state["move_size"] ** 2 if self.is_metropolis else self.section.time_steps[0]
        sums = self.run(self.offset + done, steps, variance, measuring)
        if measuring:
            population["energy"][:] = sums[:, LOCAL_ENERGY]
        # Frames and interruptions also end a call, and must leave no trace in the state.
        centre, is_row = state["energy"], step % self.section.measure_every == 0
        row, (accepted, attempted), _ = self.measure(
            step, np.ones(population.count), [sums[:, ACCEPTED], sums[:, ATTEMPTED]]
        )
        if not (measuring and is_row):
            state["energy"] = centre
        state["walker_steps"] += steps * row["walkers"]
        if self.is_metropolis:
            state["accepted"] += accepted
            state["attempted"] += attempted
            if step <= self.section.warmup and (is_row or step == self.section.warmup):
                self._tune()
        return row

    def _tune(self) -> None:
        """Moves the size toward the target acceptance, by ever smaller steps so that it settles."""
        state = self.state
        state["tunings"] += 1
        gain = 2 / math.sqrt(1 + state["tunings"] / 10)
        size = state["move_size"] * math.exp(
            gain * (state["accepted"] / state["attempted"] - TARGET_ACCEPTANCE)
        )
        state["move_size"] = min(size, _LARGEST_MOVE * self.model.spacing)
        state["accepted"] = state["attempted"] = 0.0

    def diagnostics(self) -> dict[str, float]:
        figures = {"walker_steps": self.state["walker_steps"]}
        if self.is_metropolis:
            figures["move_size"] = self.state["move_size"]
            if self.state["attempted"]:
                figures["acceptance"] = self.state["accepted"] / self.state["attempted"]
        return figures
