"""VMC: independent chains that sample Phi^2."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from rbqmc_cli.deck.sampling import METROPOLIS
from rbqmc_cli.diagnostics import Diagnostics
from rbqmc_cli.kernels.walkers import ACCEPTED, ATTEMPTED, LOCAL_ENERGY
from rbqmc_cli.sampling.walk import Row, Walk, WalkState, tuned
from rbqmc_cli.walkers.moves.langevin import all_pairs, averaged_kicks, random_batches
from rbqmc_cli.walkers.moves.metropolis import gaussian_moves
from rbqmc_cli.walkers.moves.replacement import with_replacement

TARGET_ACCEPTANCE = 0.35
_FIRST_MOVE = 0.1  # of the spacing
_LARGEST_MOVE = 100.0
_LONGEST_STRETCH = 20  # steps, after which a request to stop is heard


@dataclass(slots=True)
class VariationalState(WalkState):
    """Metropolis moves: their size in A, how often it was tuned, and their counts since then."""

    move_size: float = 0.0
    tunings: float = 0.0
    accepted: float = 0.0
    attempted: float = 0.0


class VariationalWalk(Walk):
    methods: ClassVar = {
        "random_batch": with_replacement(
            paper_size=2, own_energy=False, otherwise=partial(random_batches, second_order=averaged_kicks)
        ),
        "euler_maruyama": partial(all_pairs, second_order=averaged_kicks),
        "metropolis": gaussian_moves,
        "batch_metropolis": partial(gaussian_moves, batched=True),
    }
    has_independent_walkers = True
    state: VariationalState
    remedy = "The time step is probably too large: lower vmc.time_step, or use vmc.method: metropolis."

    def __post_init__(self) -> None:
        super().__post_init__()
        self.is_metropolis = self.section.method in METROPOLIS
        self.state = VariationalState()
        if self.is_metropolis:
            self.state.move_size = _FIRST_MOVE * self.model.spacing

    @property
    def longest_stretch(self) -> int:
        return _LONGEST_STRETCH

    @property
    def variance(self) -> float:
        return self.state.move_size**2 if self.is_metropolis else self.section.time_steps[0]

    def advance(self, done: int, steps: int, measuring: bool) -> list[Row]:
        state = self.state
        population = self.population
        step = done + steps
        sums = self.run(done, steps, self.variance, measuring)
        if measuring:
            population["energy"][:] = sums[:, LOCAL_ENERGY]
        # Frames and interruptions also end a call, and must leave no trace in the state.
        centre = state.energy
        is_row = step % self.section.measure_every == 0
        row, (accepted, attempted) = self.measure(step, [sums[:, ACCEPTED], sums[:, ATTEMPTED]])
        if not (measuring and is_row):
            state.energy = centre
        state.walker_steps += steps * row["walkers"]
        if self.is_metropolis:
            state.accepted += accepted
            state.attempted += attempted
            if step <= self.section.warmup and (is_row or step == self.section.warmup):
                self._tune()
        return [row] if measuring else []

    def _tune(self) -> None:
        state = self.state
        if not state.attempted:  # every move was a hop to another well
            return
        state.tunings += 1
        size = tuned(state.move_size, state.accepted / state.attempted - TARGET_ACCEPTANCE, state.tunings)
        state.move_size = min(size, _LARGEST_MOVE * self.model.spacing)
        state.accepted = state.attempted = 0.0

    def diagnostics(self) -> Diagnostics:
        state = self.state
        return Diagnostics(
            walker_steps=state.walker_steps,
            move_size=state.move_size if self.is_metropolis else None,
            acceptance=state.accepted / state.attempted if state.attempted else None,
        )
