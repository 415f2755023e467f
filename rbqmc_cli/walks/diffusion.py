"""DMC: walkers that branch by their weights, under a trial energy that holds their number."""

import math
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from rbqmc_cli.deck.sampling import Dmc
from rbqmc_cli.kernels.branching import weigh
from rbqmc_cli.kernels.walkers import ACCEPTED, ATTEMPTED, LOCAL_ENERGY
from rbqmc_cli.methods.langevin import all_pairs, averaged_drifts, random_batches
from rbqmc_cli.methods.metropolis import drifting_moves
from rbqmc_cli.methods.replacement import with_replacement
from rbqmc_cli.walks.walk import Row, Walk, WalkState

# The mean and the spread behind the limit on the branching energy remember about this many steps.
_MEMORY = 100
# In the model's unit per root atom. Rounding alone must not trip the limit of an exact trial function.
_LEAST_SPREAD = 1e-3
# Beyond this ln(walkers/target) the pull acts in one step. A huge system's first drop would outrun less.
_GENTLE_SURPLUS = math.log(1.5)


@dataclass(slots=True)
class DiffusionState(WalkState):
    """Energies are in K. The sums and counts are over all steps, unless they say otherwise."""

    trial_energy: float = 0.0
    mean_energy: float = 0.0  # of recent steps
    mean_square: float = 0.0  # of the walkers' energies about that
    accepted: float = 0.0
    attempted: float = 0.0
    steps: float = 0.0
    averaged_walker_steps: float = 0.0  # after the warm-up
    limited: float = 0.0  # those of them on which the limit on the branching energy acted
    changes: float = 0.0  # the sum over them of the squared change of the branching energy
    imbalance: float = 0.0
    walkers_moved: float = 0.0


class DiffusionWalk(Walk):
    methods: ClassVar = {
        "random_batch": with_replacement(
            paper_size=3, own_energy=True, otherwise=partial(random_batches, second_order=averaged_drifts)
        ),
        "direct": partial(all_pairs, second_order=averaged_drifts),
        "metropolis": drifting_moves,
        "batch_metropolis": partial(drifting_moves, batched=True),
    }
    section: Dmc
    state: DiffusionState

    def __post_init__(self) -> None:
        super().__post_init__()
        self.state, self.time_step, self._is_held = DiffusionState(), self.section.time_steps[0], False
        self.remedy = "The weights spread too widely in one step: lower dmc.time_step, or improve the ansatz."
        if self.ensemble.sampler.noisy:
            self.remedy += (
                " Batch noise adds to that spread: set random_batch.size to auto, raise random_batch.r_cut, "
                "or use dmc.method: direct."
            )

    def hold_population(self) -> None:
        self._is_held = True

    def begin(self, measuring: bool = True) -> Row:
        row, state = super().begin(measuring), self.state
        state.trial_energy, state.mean_energy, state.mean_square = (
            row["energy"],
            row["energy"],
            row["variance"],
        )
        return row

    @property
    def variance(self) -> float:
        return self.model.hbar2_over_m * self.time_step

    @property
    def effective_time_step(self) -> float:
        """In 1/K. Rejected moves slow the diffusion, so the weights must grow more slowly too."""
        state = self.state
        if self._is_held:
            return 1e-9 * self.time_step
        return self.time_step * (state.accepted / state.attempted if state.accepted else 1.0)

    @property
    def floor(self) -> float:
        """The least branching energy in K. Its depth grows as sqrt(N), and without bound as dt falls."""
        root = math.sqrt(self.model.atoms)
        spread = max(math.sqrt(self.state.mean_square), _LEAST_SPREAD * self.unit * root)
        depth = max(
            self.section.energy_limit,
            0.1 * self.section.energy_limit / math.sqrt(self.time_step * spread / root),
        )
        return self.state.mean_energy - depth * spread

    def advance(self, done: int, steps: int, measuring: bool) -> Row:
        for step in range(done + 1, done + steps + 1):
            row = self._step(step)
        return row

    def _step(self, step: int) -> Row:
        state, population, communicator = self.state, self.population, self.communicator
        sums = self.run(step - 1, 1, self.variance)
        new, time_step, floor = sums[:, LOCAL_ENERGY].copy(), self.effective_time_step, self.floor
        weights, copies = np.empty(population.count), np.empty(population.count, np.int64)
        weigh(
            population["key"],
            population["energy"],
            new,
            step,
            (time_step, state.trial_energy, floor),
            weights,
            copies,
        )
        change = (np.maximum(new, floor) - np.maximum(population["energy"], floor)) / self.unit
        population["energy"][:] = new

        counts = [0] * communicator.size
        counts[communicator.rank] = int(copies.sum())
        excess = (np.maximum(new, floor) - state.mean_energy) / self.unit
        row, (square, changes, accepted, attempted), (limited, *counts) = self.measure(
            step,
            weights,
            [excess * excess, change * change, sums[:, ACCEPTED], sums[:, ATTEMPTED]],
            [int(np.count_nonzero(new < floor)), *counts],
        )
        row["trial_energy"] = state.trial_energy
        self._check_population(step, int(row["walkers"]), sum(counts))

        # E_T is the energy at which the last step would have kept its weight, plus a pull to the target.
        growth = math.log(row["weight"] / row["walkers"])
        surplus = math.log(sum(counts) / self.section.walkers)
        gentle = min(max(surplus, -_GENTLE_SURPLUS), _GENTLE_SURPLUS)
        state.trial_energy -= (growth + gentle / self.section.feedback_steps + (surplus - gentle)) / time_step
        share = 1 / min(step + 1, _MEMORY)
        state.mean_energy += share * (row["energy"] - state.mean_energy)
        state.mean_square += share * (self.unit**2 * square / row["walkers"] - state.mean_square)
        state.accepted += accepted
        state.attempted += attempted
        state.walker_steps += row["walkers"]
        if step > self.section.warmup:
            state.averaged_walker_steps += row["walkers"]
            state.limited += limited
            state.changes += self.unit**2 * changes

        population.branch(copies, step)
        state.steps += 1
        if communicator.size > 1:
            state.imbalance += max(counts) * len(counts) / sum(counts) - 1
            state.walkers_moved += population.rebalance(np.array(counts), communicator)
        return row

    def _check_population(self, step: int, before: int, after: int) -> None:
        if after == 0:
            self.fail(
                step, f"the population died out from {before} walkers. Raise dmc.walkers if it is small"
            )
        if after > 4 * self.section.walkers + 40:
            self.fail(step, f"the population exploded from {before} to {after:,} walkers")

    def diagnostics(self) -> dict[str, float]:
        state = self.state
        figures = {
            "walker_steps": state.walker_steps,
            "limited_fraction": state.limited / max(state.averaged_walker_steps, 1),
            "imbalance": state.imbalance / max(state.steps, 1),
            "walkers_moved": state.walkers_moved,
        }
        if state.changes:
            figures["energy_change"] = math.sqrt(state.changes / state.averaged_walker_steps)
        if state.attempted:
            figures["acceptance"] = state.accepted / state.attempted
            figures["effective_time_step"] = self.effective_time_step
        return figures
