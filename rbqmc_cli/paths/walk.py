"""What the walks of pigs and pimc share: their start, and the tuning and the counts of their moves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.clustering import can_cluster
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.paths.cloud import Cloud, free_links, path_moments, stiff_axes
from rbqmc_cli.paths.moves.catalogue import MOVES
from rbqmc_cli.paths.moves.move import Move
from rbqmc_cli.paths.moves.placement import Scales
from rbqmc_cli.paths.reports.diagnostics import PathDiagnostics
from rbqmc_cli.paths.sampler import PathSampler
from rbqmc_cli.paths.sweeps.sweeper import Sweeper
from rbqmc_cli.paths.tally import Tally
from rbqmc_cli.sampling.walk import State, Walk, WalkState, tuned

_UNKNOWN = -1.0
_END_ACCEPTANCE = 0.4  # about what tuning gives


@dataclass(slots=True)
class MoveState(State):
    """A move's tuned size, and its counts since the warm-up."""

    size: float = 0.0
    rival_progress: float = _UNKNOWN  # that of the smaller of two rival sizes, in the last sweep
    accepted: float = 0.0
    attempted: float = 0.0

    def lead_of_larger(self, step: int, progress: float) -> float | None:
        """After both rival sizes have had a sweep: from -1 if only the smaller made progress, to 1."""
        smaller = self.rival_progress
        self.rival_progress = progress
        if step % 2 or _UNKNOWN in (smaller, progress):
            return None
        return (progress - smaller) / (progress + smaller) if progress else -1.0


@dataclass
class PathState(WalkState):
    """The counts are since the warm-up. A move's own numbers are stored as `bridge_size` and so on."""

    turns: float = 0.0
    turn_partners: float = 0.0
    turn_draws: float = 0.0

    def __post_init__(self) -> None:
        self.moves: dict[str, MoveState] = {}
        self.cloud = Cloud()

    def stored(self, prefix: str = "") -> dict[str, Array]:
        numbers = super().stored(prefix) | self.cloud.stored(prefix)
        for name, move in self.moves.items():
            numbers |= move.stored(f"{prefix}{name}_")
        return numbers

    def restore(self, stored: Mapping[str, Array], prefix: str = "") -> None:
        super().restore(stored, prefix)
        self.cloud.restore(stored, prefix)
        for name, move in self.moves.items():
            move.restore(stored, f"{prefix}{name}_")


class PathWalk(Walk):
    kind: ClassVar[str]  # as a move names it
    catalogue: ClassVar = MOVES
    state_type: ClassVar[type[PathState]]
    has_independent_walkers = True
    state: PathState
    sweeper: Sweeper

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
            is_line=self.model.box.axes == 1,
        )
        # Behind a barrier, or in a cluster, an atom keeps to a place that the whole cloud does not show.
        self._guided_axes = (
            [] if self.scales.has_barrier or self.scales.can_cluster else stiff_axes(self.model)
        )
        self.moves = [move for move in self.catalogue if self.kind in move.kinds]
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
        return {
            move.name: move.size_in_sweep(self._due_size(move, step), step, self.scales)
            for move in self.moves
        }

    def _due_size(self, move: Move, step: int) -> float:
        """The usable one. In the warm-up, rivals take turns, and the smaller has the odd steps."""
        size = self.state.moves[move.name].size
        rivals = move.rival_sizes(size, self.scales) if step <= self.section.warmup else None
        return rivals[1 - step % 2] if rivals else move.usable_size(size, self.scales)

    def set_guides(self) -> None:
        """Before a sweep."""
        guides = [self.state.cloud.guide(axis, self.scales.variance) for axis in self._guided_axes]
        if guides:
            self.sweeper.tools.guides[self._guided_axes] = guides
            self.scales = self.scales._replace(free_links=free_links(guides))

    @property
    def variance(self) -> float:
        """That which an end move gives the end of a path, counting those that are rejected."""
        return _END_ACCEPTANCE * self.sizes["end"] * self.scales.variance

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
        used = self.sizes_in(step)
        for move in self.moves:
            is_typical = tally.attempted[move.name] > 0 and used[move.name] == self._due_size(move, step)
            if move.rival_sizes(states[move.name].size, self.scales):
                acceptance = tally.accepted[move.name] / max(tally.attempted[move.name], 1)
                progress = move.progress(used[move.name], acceptance) if is_typical else _UNKNOWN
                surplus = states[move.name].lead_of_larger(step, progress)
            else:
                surplus = move.surplus(tally) if is_typical else None
            if surplus is not None:
                sizes = {name: state.size for name, state in states.items()}
                least, most = move.size_limits(self.scales, sizes)
                size = tuned(sizes[move.name], surplus, step)
                states[move.name].size = float(min(max(size, least), most))
        if self._guided_axes:
            terms = path_moments(self.population["path"], math.sqrt(self.scales.variance))
            sums, _ = self.sum_over_walkers(list(terms))
            self.state.cloud.fit(step, np.reshape(sums, (2, 3)) / self.section.walkers)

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
