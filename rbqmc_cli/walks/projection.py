"""The path-integral ground state: independent paths, whose two ends give the energy."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rbqmc_cli.deck.sampling import Pigs
from rbqmc_cli.kernels.paths.passes import (
    DRAWN_PARTNERS,
    FIRST_ACCEPTED,
    FIRST_ATTEMPTED,
    NEAR_PARTNERS,
    PATH_SUMS,
    Paths,
)
from rbqmc_cli.kernels.paths.window import BRIDGE, END, OPEN_ATOM, SHIFT
from rbqmc_cli.kernels.walkers import LOCAL_ENERGY
from rbqmc_cli.methods.paths import PathMoves, PathSampler, derived_keys, pair_product, slice_walkers
from rbqmc_cli.model.action.time_scales import time_scales
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.walks.sweeps import Lengths, plan_sweep, whole_links
from rbqmc_cli.walks.walk import Row, Walk, WalkState, tuned

# In the order of the sums' columns, with the acceptance that the warm-up aims at.
_MOVES = {"bridge": 0.3, "end": 0.4, "shift": 0.35, "height": 0.6}
_LARGEST_SHIFT = 100.0  # in spacings
_OPEN_SHARE = 0.25  # the open atom's own moves in a pass, over the atoms
_ROUNDS = 2**24  # more than a sweep can have


@dataclass(slots=True)
class ProjectionState(WalkState):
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


class ProjectionWalk(Walk):
    methods: ClassVar = {"pair_product": pair_product}
    section: Pigs
    state: ProjectionState
    remedy = "Lower pigs.time_step, and check that the ansatz suits the potentials."

    def __post_init__(self) -> None:
        super().__post_init__()
        sampler = self.ensemble.sampler
        assert isinstance(sampler, PathSampler)
        self.sampler, self.moves = sampler, PathMoves(self.ensemble)
        self._suited_time = time_scales(self.model).projection
        self.state = ProjectionState(shift_size=math.sqrt(sampler.own.variance))

    @property
    def lengths(self) -> Lengths:
        half, state = self.sampler.links, self.state
        return Lengths(whole_links(state.bridge_size, 2, 2 * half), whole_links(state.end_size, 1, half))

    @property
    def variance(self) -> float:
        return _MOVES["end"] * self.lengths.end * self.sampler.own.variance

    def begin(self, measuring: bool = True) -> Row:
        """Each path starts as a point, at its walker's positions."""
        row, population = super().begin(measuring), self.population
        for index in range(population.count):
            positions = np.empty((self.model.atoms, 3))
            positions[population["order"][index, : len(positions)]] = population["positions"][
                index, :, : len(positions)
            ].T
            for name in ("path", "open_path") if self.sampler.separations else ("path",):
                population[name][index] = positions[..., None]
        return row

    def advance(self, done: int, steps: int, measuring: bool) -> list[Row]:
        return [self._sweep(step) for step in range(done + 1, done + steps + 1)]

    def _sweep(self, step: int) -> Row:
        state, population, half = self.state, self.population, self.sampler.links
        keys, paths, sizes = (
            population["key"],
            population["path"],
            (state.shift_size, round(state.height_size)),
        )
        sums, energies = np.zeros((population.count, PATH_SUMS)), []
        for number, passes in enumerate(plan_sweep(step, half, self.lengths)):
            sums += self.moves.run(Paths(keys, paths), step, passes, (*sizes, 0))
            ends = slice_walkers(
                self.sampler, derived_keys(keys, number * _ROUNDS), paths, (0, 2 * half), self.model.edges
            )
            energies.append(
                self.ensemble.advance(ends, step - 1, 1, 0.0)[:, LOCAL_ENERGY].reshape(2, len(keys))
            )
        if self.sampler.separations:
            self._sweep_open_paths(step, sizes)
        self._show_middle()

        # Python's sum adds in one order, however many walkers this rank has.
        population["energy"][:] = sum(first + second for first, second in energies) / (2 * len(energies))
        deviations = [(pair - population["energy"]) / self.unit for pair in energies]
        squares = sum(first * first + second * second for first, second in deviations) / (2 * len(energies))
        products = sum(first * second for first, second in deviations) / len(energies)
        row, (square, product, *counts) = self.measure(
            step, [np.asarray(squares), np.asarray(products), *sums.T]
        )
        row["end_covariance"] = row["variance"] + self.unit**2 * product / row["walkers"]
        row["variance"] += self.unit**2 * square / row["walkers"]
        state.walker_steps += row["walkers"]
        if step <= self.section.warmup:
            self._tune(step, counts)
        else:
            self._count(counts)
        return row

    def _sweep_open_paths(self, step: int, sizes: tuple[float, float]) -> None:
        """Keeps the latest openings: one side, the separation, and the sum of the other atoms' positions."""
        population, half, atoms = self.population, self.sampler.links, self.model.atoms
        paths, openings = population["open_path"], population["openings"]
        for passes in plan_sweep(step, half, self.lengths, math.ceil(_OPEN_SHARE * atoms)):
            self.moves.run(Paths(derived_keys(population["key"], -2), paths), step, passes, (*sizes, 1))
        openings[:, 1:] = openings[:, :-1]
        for opening, path in zip(openings[:, 0], paths, strict=True):
            left, right = path[OPEN_ATOM, :, half : half + 2].astype(float).T
            opening[:] = left, right - left, path[OPEN_ATOM + 1 :, :, half].sum(axis=0, dtype=float)

    def _show_middle(self) -> None:
        population, atoms = self.population, self.model.atoms
        middle = population["path"][..., self.sampler.links].astype(float)
        population["positions"][:, :, :atoms] = wrap(middle, self.model.edges).mT
        population["order"][:, :atoms], population["reference"][:] = np.arange(atoms), np.nan

    def _tune(self, step: int, counts: list[float]) -> None:
        half, spacing = self.sampler.links, self.model.spacing
        limits = {BRIDGE: (2, 2 * half), END: (1, half), SHIFT: (1e-6 * spacing, _LARGEST_SHIFT * spacing)}
        for move, (name, target) in enumerate(_MOVES.items()):
            if attempted := counts[FIRST_ATTEMPTED + move]:
                size = tuned(
                    getattr(self.state, f"{name}_size"),
                    counts[FIRST_ACCEPTED + move] / attempted - target,
                    step,
                )
                setattr(self.state, f"{name}_size", float(np.clip(size, *limits.get(move, limits[BRIDGE]))))

    def _count(self, counts: list[float]) -> None:
        state = self.state
        for move, name in enumerate(_MOVES):
            for field, column in (
                (f"{name}_accepted", FIRST_ACCEPTED),
                (f"{name}_attempted", FIRST_ATTEMPTED),
            ):
                setattr(state, field, getattr(state, field) + counts[column + move])
        state.near_partners += counts[NEAR_PARTNERS]
        state.drawn_partners += counts[DRAWN_PARTNERS]

    def diagnostics(self) -> dict[str, float]:
        state, half = self.state, self.sampler.links
        figures = {
            "walker_steps": state.walker_steps,
            "projection_time": half * self.section.time_steps[0],
            "suited_projection_time": self._suited_time,
            "slices": 2 * half + 1,
            "bridge_links": self.lengths.bridge,
            "end_links": self.lengths.end,
            "shift_size": state.shift_size,
        }
        for name in _MOVES:
            if attempted := getattr(state, f"{name}_attempted"):
                figures[f"{name}_acceptance"] = getattr(state, f"{name}_accepted") / attempted
        if moves := state.bridge_attempted + state.end_attempted + state.shift_attempted:
            figures |= {
                "near_partners": state.near_partners / moves - 1,  # the search finds the atom itself
                "drawn_partners": state.drawn_partners / moves,
            }
        if self.model.film:
            heights = np.ptp(self.population["positions"][:, 2, : self.model.atoms], axis=1)
            (thickness,), (count,) = self.sum_over_walkers([heights / self.model.cutoff], [len(heights)])
            figures["film_thickness"] = thickness / count
        return figures
