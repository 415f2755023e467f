"""The path-integral ground state: independent paths, whose two ends give the energy."""

import math
from typing import ClassVar

import numpy as np

from rbqmc_cli.deck.sampling import Pigs
from rbqmc_cli.kernels.walkers import LOCAL_ENERGY
from rbqmc_cli.paths.moves.passes import (
    PATH_SUMS,
    Paths,
)
from rbqmc_cli.paths.moves.sweeps import plan_sweep
from rbqmc_cli.paths.sampler import PathMoves, derived_keys, pair_product, slice_walkers
from rbqmc_cli.paths.time_scales import time_scales
from rbqmc_cli.paths.walk import PathState, PathWalk
from rbqmc_cli.paths.window import OPEN_ATOM
from rbqmc_cli.sampling.walk import Row

_OPEN_SHARE, _FEWEST_OPEN_MOVES = 0.25, 4  # the open atom's own moves in a pass, over the atoms
_ROUNDS = 2**24  # more than a sweep can have


class ProjectionWalk(PathWalk):
    methods: ClassVar = {"pair_product": pair_product}
    section: Pigs
    remedy = "Lower pigs.time_step, and check that the ansatz suits the potentials."

    def __post_init__(self) -> None:
        super().__post_init__()
        self.moves, self._ends = PathMoves(self.ensemble), self.sampler.new_walkers(0)
        self._suited_time = time_scales(self.model).projection
        self.state = PathState(shift_size=math.sqrt(self.sampler.own.variance))

    def begin(self, measuring: bool = True) -> Row:
        row = super().begin(measuring)
        self.start_as_points("path", *["open_path"] * bool(self.sampler.separations))
        return row

    def advance(self, done: int, steps: int, measuring: bool) -> list[Row]:
        return [self._sweep(step) for step in range(done + 1, done + steps + 1)]

    def _sweep(self, step: int) -> Row:
        state, population, half = self.state, self.population, self.sampler.middle
        keys, paths, sizes = (
            population["key"],
            population["path"],
            (state.shift_size, round(state.height_size)),
        )
        sums, energies = np.zeros((population.count, PATH_SUMS)), []
        for number, passes in enumerate(plan_sweep(step, half, self.lengths)):
            sums += self.moves.run(Paths(keys, paths), step, passes, (*sizes, 0))
            spare = self._ends if len(self._ends.key) == 2 * len(keys) else None
            self._ends = ends = slice_walkers(
                self.sampler,
                derived_keys(keys, number * _ROUNDS),
                paths,
                (0, 2 * half),
                self.model.edges,
                spare,
            )
            energies.append(
                self.ensemble.advance(ends, step - 1, 1, 0.0)[:, LOCAL_ENERGY].reshape(2, len(keys))
            )
        if self.sampler.separations:
            self._sweep_open_paths(step, sizes)
        self.show_middle()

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
            self.tune(step, counts)
        else:
            self.count(counts)
        return row

    def _sweep_open_paths(self, step: int, sizes: tuple[float, float]) -> None:
        """Keeps the latest openings: one side, the separation, and the sum of the other atoms' positions."""
        population, half, atoms = self.population, self.sampler.middle, self.model.atoms
        paths, openings = population["open_path"], np.empty((population.count, 3, 3))
        repeats = max(math.ceil(_OPEN_SHARE * atoms), _FEWEST_OPEN_MOVES)
        for passes in plan_sweep(step, half, self.lengths, repeats):
            self.moves.run(Paths(derived_keys(population["key"], -2), paths), step, passes, (*sizes, 1))
        for opening, path in zip(openings, paths, strict=True):
            left, right = path[OPEN_ATOM, :, half : half + 2].astype(float).T
            opening[:] = left, right - left, path[OPEN_ATOM + 1 :, :, half].sum(axis=0, dtype=float)
        self.remember("openings", openings)

    @property
    def weighed_moves(self) -> float:
        return super().weighed_moves + self.state.end_attempted

    def diagnostics(self) -> dict[str, float]:
        return super().diagnostics() | {
            "projection_time": self.sampler.middle * self.section.time_steps[0],
            "suited_projection_time": self._suited_time,
            "slices": self.sampler.slices,
        }
