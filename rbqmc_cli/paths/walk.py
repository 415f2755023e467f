"""What the walks of pigs and pimc share: their start, and the tuning and the counts of their moves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.clustering import can_cluster
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.paths.moves.catalogue import MOVES
from rbqmc_cli.paths.moves.end import End
from rbqmc_cli.paths.moves.placement import Scales
from rbqmc_cli.paths.reports.diagnostics import PathDiagnostics
from rbqmc_cli.paths.sampler import PathSampler
from rbqmc_cli.paths.tally import Tally
from rbqmc_cli.sampling.walk import State, Walk, WalkState, tuned


@dataclass(slots=True)
class MoveState(State):
    """A move's tuned size, and its counts since the warm-up."""

    size: float = 0.0
    accepted: float = 0.0
    attempted: float = 0.0


@dataclass
class PathState(WalkState):
    """The counts are since the warm-up. A move's own numbers are stored as `bridge_size` and so on."""

    turns: float = 0.0
    turn_partners: float = 0.0
    turn_draws: float = 0.0

    def __post_init__(self) -> None:
        self.moves: dict[str, MoveState] = {}

    def stored(self, prefix: str = "") -> dict[str, Array]:
        numbers = super().stored(prefix)
        for name, move in self.moves.items():
            numbers |= move.stored(f"{prefix}{name}_")
        return numbers

    def restore(self, stored: Mapping[str, Array], prefix: str = "") -> None:
        super().restore(stored, prefix)
        for name, move in self.moves.items():
            move.restore(stored, f"{prefix}{name}_")


class PathWalk(Walk):
    kind: ClassVar[str]  # as a move names it
    state_type: ClassVar[type[PathState]]
    has_independent_walkers = True
    state: PathState

    def __post_init__(self) -> None:
        super().__post_init__()
        sampler = self.ensemble.sampler
        assert isinstance(sampler, PathSampler)
        self.sampler = sampler
        self.scales = Scales(
            links=sampler.slices - 1,
            variance=sampler.action.free.variance,
            spacing=self.model.spacing,
            shortest_edge=2 * self.model.box.cutoff,
            atoms=self.model.atoms,
            is_held=self.model.hamiltonian.has_external_term,
            has_barrier=len(sampler.wells.counts) > 0,
            can_cluster=can_cluster(self.model),
        )
        self.moves = [move for move in MOVES if self.kind in move.kinds]
        self.state = self.state_type()
        for move in self.moves:
            self.state.moves[move.name] = MoveState(size=move.first_size(self.scales))

    @property
    def sizes(self) -> dict[str, float]:
        """The usable ones, by the name of the move."""
        states = self.state.moves
        return {move.name: move.usable_size(states[move.name].size, self.scales) for move in self.moves}

    def sizes_in(self, step: int) -> dict[str, float]:
        """Those of one sweep."""
        usable = self.sizes
        return {move.name: move.size_in_sweep(usable[move.name], step, self.scales) for move in self.moves}

    @property
    def variance(self) -> float:
        """That which an end move gives the end of a path, counting those that are rejected."""
        return End.target_acceptance * self.sizes["end"] * self.scales.variance

    def start_as_points(self, field: str) -> None:
        """Puts all the beads of the paths in a field at their walker's positions."""
        population = self.population
        atoms = self.model.atoms
        for index in range(population.count):
            positions = np.empty((atoms, 3))
            positions[population["order"][index, :atoms]] = population["positions"][index, :, :atoms].T
            population[field][index] = positions[..., None]

    def remember(self, field: str, latest: Array) -> None:
        """Puts the `latest` [walkers, ...] at the front of a field, whose oldest entry drops out."""
        entries = self.population[field]
        entries[:, 1:] = entries[:, :-1]
        entries[:, 0] = latest

    def show_middle(self) -> None:
        """Makes each path's middle slice its walker's positions, which are not yet sorted."""
        population = self.population
        atoms = self.model.atoms
        middle = population["path"][..., self.sampler.middle].astype(float)
        population["positions"][:, :, :atoms] = wrap(middle, self.model.edges).mT
        population["order"][:, :atoms] = np.arange(atoms)
        population["reference"][:] = np.nan

    def tune(self, step: int, tally: Tally) -> None:
        """After a sweep of the warm-up."""
        states = self.state.moves
        usable = self.sizes
        used = self.sizes_in(step)
        for move in self.moves:
            is_typical = tally.attempted[move.name] and used[move.name] == usable[move.name]
            surplus = move.surplus(tally) if is_typical else None
            if surplus is not None:
                sizes = {name: state.size for name, state in states.items()}
                least, most = move.size_limits(self.scales, sizes)
                size = tuned(sizes[move.name], surplus, step)
                states[move.name].size = float(min(max(size, least), most))

    def count(self, tally: Tally) -> None:
        """After any later sweep."""
        self.state.turns += tally.turns
        self.state.turn_partners += tally.near_partners
        self.state.turn_draws += tally.drawn_partners
        for name, state in self.state.moves.items():
            state.accepted += tally.accepted[name]
            state.attempted += tally.attempted[name]

    def diagnostics(self) -> PathDiagnostics:
        state = self.state
        sizes = self.sizes
        near_partners = drawn_partners = None
        if state.turns:
            near_partners = state.turn_partners / state.turns - 1  # the search finds the atom itself
            drawn_partners = state.turn_draws / state.turns
        return PathDiagnostics(
            walker_steps=state.walker_steps,
            bridge_links=int(sizes["bridge"]),
            end_links=int(sizes["end"]),
            centre_links=int(sizes["centre"]) if state.moves["centre"].attempted else None,
            shift_size=sizes["shift"],
            acceptances={
                name: move.accepted / move.attempted for name, move in state.moves.items() if move.attempted
            },
            near_partners=near_partners,
            drawn_partners=drawn_partners,
        )
