"""Path integrals at a temperature: independent rings. A walker counts only while it is closed."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.sampling import Pimc
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.paths.estimators.escape import Escape
from rbqmc_cli.paths.estimators.virial import VIRIAL
from rbqmc_cli.paths.moves.passes import FIRST_ATTEMPTED
from rbqmc_cli.paths.moves.ring_passes import EXCHANGES, RING_SUMS, WINDINGS
from rbqmc_cli.paths.moves.sweeps import plan_ring_sweep, whole_links
from rbqmc_cli.paths.moves.worm import SWAP_CHOICES
from rbqmc_cli.paths.pimc_sampler import RingMoves, ring_pair_product
from rbqmc_cli.paths.rings import CLOSED, Rings
from rbqmc_cli.paths.walk import PathState, PathWalk
from rbqmc_cli.paths.window import CLOSE, END, OPEN, SWAP
from rbqmc_cli.sampling.walk import PROBE_STEPS, Row, tuned

_OPEN_ODDS = 1.0  # the time with a worm over that without, which the warm-up aims at
_WORM_SHARE, _FEWEST_ATTEMPTS = 0.75, 4  # its attempts in a pass, over the atoms
_SWAP_OVER_BRIDGE = 1.3
_MOST_CHOICES = 4.0  # the summed weights of the rows that a swap chooses from, since each one takes time
_STEPS_IN_BOX = 4.0  # the spreads of a swap in the shortest periodic edge
_ESCAPE_EVERY = 10


@dataclass(slots=True)
class ThermalState(PathState):
    """The worm's weight is c (D tau)^(dimensions/2).

    In the warm-up, `open_time` adds up the share of the time with a worm, and `exposure` that without, times
    the weight then. Both fade. The rest are counts since the warm-up.
    """

    swap_size: float = 8.0
    worm_weight: float = 0.0
    open_time: float = 0.0
    exposure: float = 0.0
    swap_accepted: float = 0.0
    swap_attempted: float = 0.0
    open_accepted: float = 0.0
    open_attempted: float = 0.0
    close_accepted: float = 0.0
    close_attempted: float = 0.0
    winding_changes: float = 0.0
    permutation_changes: float = 0.0
    escaped_atoms: float = 0.0  # the most that a walker had on average


class ThermalWalk(PathWalk):
    methods: ClassVar = {"pair_product": ring_pair_product}
    section: Pimc
    state: ThermalState
    remedy = "Lower pimc.time_step, and check that the atoms do not start inside each other or a wall."

    def __post_init__(self) -> None:
        super().__post_init__()
        self.moves, self.links, link = (
            RingMoves(self.ensemble),
            self.sampler.slices - 1,
            math.sqrt(self.sampler.own.variance),
        )
        self._escape = Escape(self.model)
        weight = min(link / self.model.spacing, 1) ** self.model.dimensions
        self.state = ThermalState(shift_size=link, worm_weight=weight, open_time=_OPEN_ODDS, exposure=weight)

    @property
    def rings(self) -> Rings:
        return Rings(*(self.population["path" if name == "beads" else name] for name in Rings._fields))

    @property
    def swap_links(self) -> int:
        return whole_links(self.state.swap_size, 1, self.links)

    @property
    def worm_weight(self) -> float:
        """c, in 1/A^dimensions."""
        return self.state.worm_weight / self.sampler.own.variance ** (self.model.dimensions / 2)

    def begin(self, measuring: bool = True) -> Row:
        """Each atom starts as a point, in a cycle of its own."""
        self.start_as_points("path")
        self.population["permutation"][:] = np.arange(self.model.atoms)
        self.population["topology"][:, -1] = self.model.atoms
        return {}

    def advance(self, done: int, steps: int, measuring: bool) -> list[Row]:
        for step in range(done + 1, done + steps + 1):
            self._sweep(step)
        return self._measure(done + steps) if measuring else []

    def _sweep(self, step: int) -> None:
        state, population, lengths, rings = self.state, self.population, self.lengths, self.rings
        sizes = state.shift_size, round(state.height_size), 0, lengths.end, self.worm_weight
        attempts = max(math.ceil(_WORM_SHARE * self.model.atoms), _FEWEST_ATTEMPTS)
        sums = np.zeros((population.count, RING_SUMS))
        shifts_far = 4 * state.shift_size**2 > lengths.bridge * self.sampler.own.variance
        for passes in plan_ring_sweep(
            step, self.links, lengths.bridge, self.swap_links, attempts, shifts_far
        ):
            sums += self.moves.run(rings, step, passes, sizes)
        self.show_middle()
        population["weight"][:] = rings.head[:, 0] == CLOSED
        if "openings" in population.fields:
            self._note_openings()
        escaped = (
            0
            if step % _ESCAPE_EVERY
            else self._escape.count(population["positions"][..., : self.model.atoms])
        )
        counts, (*self.votes, walkers, escaped) = self.sum_over_walkers(
            list(sums.T), [*self.votes, population.count, escaped]
        )
        state.walker_steps += walkers
        if step <= self.section.warmup:
            self.tune(step, counts)
        else:
            self.count(counts)
            state.winding_changes += counts[WINDINGS]
            state.permutation_changes += counts[EXCHANGES]
            state.escaped_atoms = max(state.escaped_atoms, escaped / walkers)

    def _note_openings(self) -> None:
        """Keeps the head, the separation to the tail, and the sum of the other atoms' positions.

        Their weights are 1/c for an open walker, and then 1 for a closed one.
        """
        rings, walkers, is_closed = self.rings, np.arange(self.population.count), self.population["weight"]
        heads = rings.head[:, 0].clip(0)
        ends = np.ascontiguousarray(rings.beads[..., -1].mT, float)
        head, tail = ends[walkers, :, heads], rings.beads[walkers, rings.permutation[walkers, heads], :, 0]
        self.remember(
            "openings", np.stack([head, wrap(tail - head, self.model.edges), ends.sum(axis=2) - head], axis=1)
        )
        self.remember("opening_weights", np.column_stack([(1 - is_closed) / self.worm_weight, is_closed]))

    def tune(self, step: int, counts: list[float]) -> None:
        """The odds of a worm go with its weight. A fit to the recent sweeps is not upset by one long worm."""
        super().tune(step, counts)
        state, attempts = self.state, counts[FIRST_ATTEMPTED:]
        closed = attempts[OPEN] / max(sum(attempts[move] for move in (END, SWAP, OPEN, CLOSE)), 1)
        fading = 1 - 3 / (step + 5)
        state.open_time = fading * state.open_time + 1 - closed
        state.exposure = fading * state.exposure + closed * state.worm_weight
        state.worm_weight = float(np.clip(_OPEN_ODDS * state.exposure / state.open_time, 1e-30, 1e6))
        if attempts[SWAP]:
            size = tuned(
                state.swap_size, max(1 - counts[SWAP_CHOICES] / attempts[SWAP] / _MOST_CHOICES, -1) / 4, step
            )
            in_box = (2 * self.model.cutoff / _STEPS_IN_BOX) ** 2 / self.sampler.own.variance
            state.swap_size = max(min(size, _SWAP_OVER_BRIDGE * state.bridge_size, in_box, self.links), 1)

    def _energies(self, step: int) -> Array:
        """[2, walkers] in K, by the virial and the thermodynamic estimator."""
        beta = self.links * self.section.time_steps[0]
        return self.moves.measure(self.rings, step, self.lengths.bridge).T / beta + self.model.tail_energy

    def _measure(self, step: int) -> list[Row]:
        """No row if every walker has a worm."""
        state, population = self.state, self.population
        is_closed, energies = population["weight"] > 0, self._energies(step)
        population["energy"][:] = np.where(is_closed, energies[VIRIAL], np.nan)
        excess, other = (energies[:, is_closed] - state.energy) / self.unit
        unsound = int(np.sum(~(np.abs(excess) + np.abs(other) < self.runaway / self.unit)))
        (first, second, third), (walkers, closed, unsound) = self.sum_over_walkers(
            [excess, excess * excess, other], [population.count, len(excess), unsound]
        )
        if not closed:
            return []
        row = self.moments(step, walkers, unsound, closed, first, second)
        row["thermodynamic_energy"] = state.energy + self.unit * third / closed
        if step % self.section.measure_every == 0:  # a frame must leave no trace in the state
            state.energy = row["energy"]
        return [row]

    def probe_batch_noise(self, step: int) -> float:
        first, second = (self._energies(PROBE_STEPS + 2 * step + k)[VIRIAL] / self.unit for k in (0, 1))
        (squares, closed), _ = self.sum_over_walkers([np.square(first - second), self.population["weight"]])
        return self.unit**2 * squares / (2 * max(closed, 1))

    def diagnostics(self) -> dict[str, float]:
        state, figures = self.state, super().diagnostics()
        figures |= {"slices": self.links, "swap_links": self.swap_links, "worm_weight": self.worm_weight}
        attempts = state.open_attempted + state.close_attempted + state.swap_attempted + state.end_attempted
        if state.bridge_attempted:
            figures |= {
                "closed_share": state.open_attempted / max(attempts, 1),
                "worms": state.close_accepted,
                "permutation_changes": state.permutation_changes,
                "escaped_atoms": state.escaped_atoms,
            }
            figures |= {"winding_changes": state.winding_changes} if self.model.edges.any() else {}
        return figures
