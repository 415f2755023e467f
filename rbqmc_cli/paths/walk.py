"""What the walks of paths share: their start, and the tuning and the counts of their moves."""

from dataclasses import dataclass

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.paths.moves.passes import DRAWN_PARTNERS, FIRST_ACCEPTED, FIRST_ATTEMPTED, NEAR_PARTNERS
from rbqmc_cli.paths.moves.sweeps import Lengths, whole_links
from rbqmc_cli.paths.sampler import PathSampler
from rbqmc_cli.paths.window import BRIDGE, END, HEIGHTS, MOVES, SHIFT
from rbqmc_cli.sampling.walk import Walk, WalkState, tuned

TARGETS = {BRIDGE: 0.3, END: 0.4, SHIFT: 0.35, HEIGHTS: 0.6}  # the acceptances that the warm-up aims at
_LARGEST_SHIFT = 100.0  # in spacings


@dataclass(slots=True)
class PathState(WalkState):
    """Each move's size, in links or for the shift in A; and since the warm-up, its counts."""

    bridge_size: float = 12.0
    end_size: float = 6.0
    shift_size: float = 0.0
    height_size: float = 8.0
    bridge_accepted: float = 0.0
    bridge_attempted: float = 0.0
    end_accepted: float = 0.0
    end_attempted: float = 0.0
    shift_accepted: float = 0.0
    shift_attempted: float = 0.0
    height_accepted: float = 0.0
    height_attempted: float = 0.0
    near_partners: float = 0.0
    drawn_partners: float = 0.0


class PathWalk(Walk):
    state: PathState

    def __post_init__(self) -> None:
        super().__post_init__()
        sampler = self.ensemble.sampler
        assert isinstance(sampler, PathSampler)
        self.sampler = sampler

    @property
    def lengths(self) -> Lengths:
        state, sampler = self.state, self.sampler
        return Lengths(
            whole_links(state.bridge_size, 2, sampler.slices - 1),
            whole_links(state.end_size, 1, sampler.middle),
        )

    @property
    def variance(self) -> float:
        return TARGETS[END] * self.lengths.end * self.sampler.own.variance

    def start_as_points(self, *names: str) -> None:
        """Puts all the beads of these paths at their walker's positions."""
        population, atoms = self.population, self.model.atoms
        for index in range(population.count):
            positions = np.empty((atoms, 3))
            positions[population["order"][index, :atoms]] = population["positions"][index, :, :atoms].T
            for name in names:
                population[name][index] = positions[..., None]

    def remember(self, name: str, latest: Array) -> None:
        """Puts the `latest` [walkers, ...] at the front of a field, whose oldest entry drops out."""
        entries = self.population[name]
        entries[:, 1:] = entries[:, :-1]
        entries[:, 0] = latest

    def show_middle(self) -> None:
        population, atoms = self.population, self.model.atoms
        middle = population["path"][..., self.sampler.middle].astype(float)
        population["positions"][:, :, :atoms] = wrap(middle, self.model.edges).mT
        population["order"][:, :atoms], population["reference"][:] = np.arange(atoms), np.nan

    def tune(self, step: int, counts: list[float]) -> None:
        links, spacing = self.sampler.slices - 1, self.model.spacing
        limits = {END: (1, self.sampler.middle), SHIFT: (1e-6 * spacing, _LARGEST_SHIFT * spacing)}
        for move, target in TARGETS.items():
            if attempted := counts[FIRST_ATTEMPTED + move]:
                name = f"{MOVES[move]}_size"
                size = tuned(
                    getattr(self.state, name), counts[FIRST_ACCEPTED + move] / attempted - target, step
                )
                setattr(self.state, name, float(np.clip(size, *limits.get(move, (2, links)))))

    def count(self, counts: list[float]) -> None:
        columns = {"near_partners": NEAR_PARTNERS, "drawn_partners": DRAWN_PARTNERS}
        for move, name in enumerate(MOVES):
            if counts[FIRST_ATTEMPTED + move]:
                columns |= {
                    f"{name}_accepted": FIRST_ACCEPTED + move,
                    f"{name}_attempted": FIRST_ATTEMPTED + move,
                }
        for name, column in columns.items():
            setattr(self.state, name, getattr(self.state, name) + counts[column])

    def diagnostics(self) -> dict[str, float]:
        state = self.state
        figures = {
            "walker_steps": state.walker_steps,
            "bridge_links": self.lengths.bridge,
            "end_links": self.lengths.end,
            "shift_size": state.shift_size,
        }
        for name in MOVES:
            if attempted := getattr(state, f"{name}_attempted", 0):
                figures[f"{name}_acceptance"] = getattr(state, f"{name}_accepted") / attempted
        if moves := self.weighed_moves:
            figures |= {
                "near_partners": state.near_partners / moves - 1,  # the search finds the atom itself
                "drawn_partners": state.drawn_partners / moves,
            }
        return figures

    @property
    def weighed_moves(self) -> float:
        """Those whose partners have been counted."""
        return self.state.bridge_attempted + self.state.shift_attempted
