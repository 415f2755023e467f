"""The walk of pimc: independent rings. A walker counts only while it has no worm."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.sampling import ACTIONS, Pimc
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.paths.estimators.escape import Escape
from rbqmc_cli.paths.estimators.virial import VIRIAL
from rbqmc_cli.paths.moves.catalogue import NAMES, PIMC_MOVES
from rbqmc_cli.paths.moves.placement import Sweep
from rbqmc_cli.paths.pimc_sampler import PimcSweeper, pimc_sampler
from rbqmc_cli.paths.reports.diagnostics import PimcDiagnostics
from rbqmc_cli.paths.rings import CLOSED, CYCLE_COUNT, Rings
from rbqmc_cli.paths.sweeps.groups import GroupedPath
from rbqmc_cli.paths.sweeps.plans import plan_pimc_sweep
from rbqmc_cli.paths.tally import CLOSED_ATTEMPTS, SQUARED_WINDINGS, Tally, read_tally
from rbqmc_cli.paths.walk import PathState, PathWalk
from rbqmc_cli.paths.window import LINKS
from rbqmc_cli.paths.worm_tuning import WormTuning
from rbqmc_cli.sampling.walk import PROBE_STEPS, Row

_FEWEST_WORM_ATTEMPTS = 32  # which reach both sides of the seam
_ESCAPE_EVERY = 10  # sweeps


@dataclass
class PimcState(PathState):
    """Its own numbers are counts since the warm-up."""

    worm_attempts: float = 0.0
    closed_attempts: float = 0.0
    winding_changes: float = 0.0
    permutation_changes: float = 0.0
    escaped_atoms: float = 0.0  # the most that a walker had on average

    def __post_init__(self) -> None:
        super().__post_init__()
        self.worm = WormTuning()

    def stored(self, prefix: str = "") -> dict[str, Array]:
        return super().stored(prefix) | self.worm.stored(prefix)

    def restore(self, stored: Mapping[str, Array], prefix: str = "") -> None:
        super().restore(stored, prefix)
        self.worm.restore(stored, prefix)


class PimcWalk(PathWalk):
    kind = "pimc"
    catalogue = PIMC_MOVES
    state_type = PimcState
    methods: ClassVar = dict.fromkeys(ACTIONS, pimc_sampler)
    section: Pimc
    state: PimcState
    sweeper: PimcSweeper
    remedy = "Lower pimc.time_step, and check that the atoms do not start inside each other or a wall."

    def __post_init__(self) -> None:
        super().__post_init__()
        self.sweeper = PimcSweeper(self.ensemble)
        assert self.section.temperature
        self._escape = Escape(self.model, self.section.temperature)
        # At first c is the density, or less where a link is longer than the spacing.
        link = math.sqrt(self.scales.variance)
        self.state.worm.worm_weight = min(link / self.model.spacing, 1) ** self.model.dimensions
        self.state.worm.exposure = self.state.worm.worm_weight

    @property
    def rings(self) -> Rings:
        population = self.population
        return Rings(
            key=population["key"],
            beads=population["path"],
            permutation=population["permutation"],
            head=population["head"],
            cycles=population["cycles"],
            topology=population["topology"],
        )

    @property
    def worm_weight(self) -> float:
        """c, in 1/A^dimensions."""
        return self.state.worm.worm_weight / self.scales.variance ** (self.model.dimensions / 2)

    @property
    def worm_attempts(self) -> int:
        """In each of its passes."""
        windows = self.model.atoms * math.ceil(self.scales.links / max(self.sizes["swap"], LINKS))
        tuning = self.state.worm
        return max(math.ceil(tuning.worm_effort * windows / tuning.passes), _FEWEST_WORM_ATTEMPTS)

    def begin(self, measuring: bool = True) -> Row:
        """Each atom starts as a point, in a cycle of its own."""
        self.start_as_points("path")
        self.population["permutation"][:] = np.arange(self.model.atoms)
        self.population["topology"][:, CYCLE_COUNT] = self.model.atoms
        return {}

    def advance(self, done: int, steps: int, measuring: bool) -> list[Row]:
        for step in range(done + 1, done + steps + 1):
            self._sweep(step)
        return self._measure(done + steps) if measuring else []

    def _sweep(self, step: int) -> None:
        population = self.population
        rings = self.rings
        sizes = self.sizes_in(step)
        self.set_guides()
        self.sweeper.set_worm_weight(self.worm_weight)
        attempts = self.worm_attempts
        passes = self.state.worm.passes
        plan = plan_pimc_sweep(Sweep(step, self.scales, sizes, repeats=attempts, worm_passes=passes))
        grouped = GroupedPath(rings.key, rings.beads, rings.permutation)
        sums = self.sweeper.run_groups(grouped, step, plan.groups, sizes)
        for round_of_passes in plan.rounds:
            sums += self.sweeper.run(rings, step, round_of_passes, sizes)
        self.show_middle()
        population["weight"][:] = rings.head[:, 0] == CLOSED
        self._note_windings(sums, passes * attempts)
        if "openings" in population.fields:
            self._note_openings()
        escaped = 0
        if step % _ESCAPE_EVERY == 0:
            escaped = self._escape.count(population["positions"][..., : self.model.atoms])

        counts, integers = self.sum_over_walkers(list(sums.T), [*self.votes, population.count, escaped])
        *self.votes, walkers, escaped = integers
        self.state.walker_steps += walkers
        if step <= self.section.warmup:
            self.tune(step, read_tally(counts, NAMES))
        else:
            self.count(read_tally(counts, NAMES))
            self.state.escaped_atoms = max(self.state.escaped_atoms, escaped / walkers)

    def _note_windings(self, sums: Array, attempts: int) -> None:
        """Adds the means over the worm's attempts to the recent ones: of each W^2, and of 1, while closed."""
        columns = [*range(SQUARED_WINDINGS, SQUARED_WINDINGS + 3), CLOSED_ATTEMPTS]
        self.remember("windings", sums[:, columns] / attempts)

    def _note_openings(self) -> None:
        """Adds each walker's worm to its recent openings.

        An opening has two weights: 1/c if the walker has a worm, and 1 if it has none.
        """
        rings = self.rings
        walkers = np.arange(self.population.count)
        head_rows = rings.head[:, 0].clip(0)
        last_beads = np.ascontiguousarray(rings.beads[..., -1].mT, float)
        heads = last_beads[walkers, :, head_rows]
        tails = rings.beads[walkers, rings.permutation[walkers, head_rows], :, 0]
        gaps = wrap(tails - heads, self.model.edges)
        others = last_beads.sum(axis=2) - heads
        self.remember("openings", np.stack([heads, gaps, others], axis=1))
        is_closed = rings.head[:, 0] == CLOSED
        worm_weights = np.where(is_closed, 0.0, 1 / self.worm_weight)
        self.remember("opening_weights", np.column_stack([worm_weights, is_closed]))

    def tune(self, step: int, tally: Tally) -> None:
        rows = self.section.walkers * self.model.atoms
        tuning = self.state.worm
        tuning.fit_weight(step, tally.closed_attempts / _worm_attempts(tally))
        tuning.fit_effort(step, tally.exchanged_rows / (rows * tuning.passes), tally.rejoined_rows / rows)
        super().tune(step, tally)

    def count(self, tally: Tally) -> None:
        super().count(tally)
        self.state.worm_attempts += _worm_attempts(tally)
        self.state.closed_attempts += tally.closed_attempts
        self.state.winding_changes += tally.winding_changes
        self.state.permutation_changes += tally.permutation_changes

    def _energies(self, step: int) -> Array:
        """[2, walkers] in K, by the virial and the thermodynamic estimator."""
        beta = self.scales.links * self.section.time_steps[0]
        sums = self.sweeper.measure(self.rings, step, width=int(self.sizes["bridge"]))
        return sums.T / beta + self.model.hamiltonian.tail_energy

    def _measure(self, step: int) -> list[Row]:
        """No row if every walker has a worm."""
        state = self.state
        population = self.population
        is_closed = population["weight"] > 0
        energies = self._energies(step)
        population["energy"][:] = np.where(is_closed, energies[VIRIAL], np.nan)
        virial, thermodynamic = (energies[:, is_closed] - state.energy) / self.unit
        is_sound = np.abs(virial) + np.abs(thermodynamic) < self.runaway / self.unit
        (virial_sum, square_sum, thermodynamic_sum), (walkers, closed, unsound) = self.sum_over_walkers(
            [virial, virial * virial, thermodynamic], [population.count, len(virial), int(np.sum(~is_sound))]
        )
        if not closed:
            return []
        row = self.moments(step, walkers, unsound, closed, virial_sum, square_sum)
        row["thermodynamic_energy"] = state.energy + self.unit * thermodynamic_sum / closed
        if step % self.section.measure_every == 0:  # a frame must leave no trace in the state
            state.energy = row["energy"]
        return [row]

    def probe_batch_noise(self, step: int) -> float:
        first = self._energies(PROBE_STEPS + 2 * step)[VIRIAL] / self.unit
        second = self._energies(PROBE_STEPS + 2 * step + 1)[VIRIAL] / self.unit
        (squares, closed), _ = self.sum_over_walkers([np.square(first - second), self.population["weight"]])
        return self.unit**2 * squares / (2 * max(closed, 1))

    def diagnostics(self) -> PimcDiagnostics:
        state = self.state
        figures = PimcDiagnostics(
            slices=self.scales.links, swap_links=int(self.sizes["swap"]), worm_weight=self.worm_weight
        )
        is_warm = state.moves["bridge"].attempted > 0
        if is_warm:
            figures = replace(
                figures,
                closed_share=state.closed_attempts / state.worm_attempts if state.worm_attempts else None,
                worms=state.moves["close"].accepted,
                permutation_changes=state.permutation_changes,
                winding_changes=state.winding_changes if self.model.edges.any() else None,
                escaped_atoms=state.escaped_atoms,
            )
        return figures | super().diagnostics()


def _worm_attempts(tally: Tally) -> float:
    with_worm = sum(tally.attempted[move.name] for move in PIMC_MOVES if move.worm_share)
    return with_worm + tally.closed_attempts
