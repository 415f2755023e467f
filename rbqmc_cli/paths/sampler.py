"""Paths in imaginary time, under the product of exact pair actions. Here the trial function is at both ends.

A walker's own positions are its path's middle slice. Its stages only measure the local energy of a slice;
those of `PathMoves` move the path.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.memory import of_thread, padded, scratch
from rbqmc_cli.jit.stages import Program, Stage
from rbqmc_cli.jit.team import make_task
from rbqmc_cli.kernels.neighbours.clusters import keep_sorted
from rbqmc_cli.kernels.random_streams import room_for_normals
from rbqmc_cli.kernels.walkers import WalkerField, Walkers
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.observables.density_matrix.keys import wants_density_matrix
from rbqmc_cli.observables.density_matrix.separations import NO_SEPARATION, Separations, plan_separations
from rbqmc_cli.paths.action.partners import PairTerms
from rbqmc_cli.paths.action.tables.own_action import tabulate_own_action
from rbqmc_cli.paths.action.tables.pair_action import tabulate_pair_action
from rbqmc_cli.paths.moves.batch import Turn, propose_moves, room_for_batch
from rbqmc_cli.paths.moves.gaps import Gaps
from rbqmc_cli.paths.moves.passes import PATH_SUMS, Paths, Schedule, run_passes
from rbqmc_cli.paths.moves.proposals import OwnTerms
from rbqmc_cli.paths.window import LINKS, SIZES, Pass, room_for_window
from rbqmc_cli.sampling.batching import Batching
from rbqmc_cli.sampling.ensemble import Ensemble, Sampler
from rbqmc_cli.sampling.plan import Plan
from rbqmc_cli.sampling.system import Step

MOST_PASSES = 16
RECENT_OPENINGS = 10
EXACT_ATOMS = 500  # up to here the energy of all pairs costs little beside a sweep
_DRAWS = 8
SHARED_ATOMS, _BATCH = 500, 16  # from so many atoms on, threads share a path in batches of so many
_KEY_STRIDE = 0x9E3779B97F4A7C15


@dataclass(frozen=True, kw_only=True)
class PathSampler(Sampler):
    """A path has so many `slices`. With `separations`, a walker has an open path too."""

    slices: int
    pairs: PairTerms
    own: OwnTerms
    separations: Separations | None = None

    @property
    def middle(self) -> int:
        return self.slices // 2


def pair_product(plan: Plan) -> Sampler:
    deck, model, dtype = plan.deck, plan.model, plan.dtype
    links, time_step, atoms = deck.pigs.links, deck.pigs.time_steps[0], model.atoms
    if plan.wants_batch_energy(by_default=atoms > EXACT_ATOMS):
        batching = Batching(plan, deck.random_batch.size, deck.r_cut, draws=_DRAWS)
        system = plan.system(batching.leash)
        energy = batching.estimator(system, with_energy=True)
    else:
        energy = plan.exact(system := plan.system())
    stages = [keep_sorted(system.layout), *energy.stages(system, drift=False, energy=True)]
    slices, separations = plan.sampler(Step(stages, stages), system, energy), None
    fields = slices.fields | {"path": WalkerField(dtype, (atoms, 3, 2 * links + 1))}
    if wants_density_matrix(deck):
        separations = plan_separations(deck, model)
        fields["open_path"] = WalkerField(dtype, (atoms, 3, 2 * links + 2))
        fields["openings"] = WalkerField(np.float64, (RECENT_OPENINGS, 3, 3))
    return PathSampler(
        **vars(replace(slices, fields=fields)),
        slices=2 * links + 1,
        pairs=tabulate_pair_action(model, time_step, dtype),
        own=tabulate_own_action(model, plan.one_body, time_step, line_length(2 * links + 1), dtype),
        separations=separations,
    )


def line_length(slices: int) -> int:
    return padded(slices + 1 + LINKS)


def derived_keys(keys: Array, number: int) -> Array:
    """For random streams that are independent of those of the `keys`, and of another number's."""
    return keys + np.uint64((number + 1) * _KEY_STRIDE % 2**64)


def slice_walkers(
    sampler: Sampler,
    keys: Array,
    paths: Array,
    slices: Sequence[int],
    edges: Array,
    spare: Walkers | None = None,
) -> Walkers:
    """Unsorted walkers [slices x walkers] at some slices of `paths` [walkers, atoms, 3, slices].

    They take the place of `spare`, an earlier result for as many paths.
    """
    count, atoms = paths.shape[:2]
    walkers = spare or sampler.new_walkers(len(slices) * count)
    walkers.order[:, :atoms], walkers.reference[:] = np.arange(atoms), np.nan
    for number, index in enumerate(slices):
        walkers.key[number * count : (number + 1) * count] = derived_keys(keys, index + 1)
    points = paths.transpose(3, 0, 2, 1)[list(slices)].reshape(-1, 3, atoms)
    walkers.positions[:, :, :atoms] = wrap(points.astype(float).mT, edges).mT
    return walkers


class PathMoves:
    """Compiles the moves, or loads them from the cache."""

    columns = PATH_SUMS

    def __init__(self, ensemble: Ensemble) -> None:
        sampler = ensemble.sampler
        assert isinstance(sampler, PathSampler)
        self._ensemble, self._sampler, self.atoms = ensemble, sampler, sampler.system.layout.atoms
        dtype, beads = sampler.dtype, line_length(sampler.slices)
        self.schedule = Schedule(np.zeros((MOST_PASSES, 7), np.int64), np.zeros(SIZES))
        self.window = window = room_for_window(self.atoms, sampler.slices, dtype)
        self.batch = batch = room_for_batch(_BATCH if self.atoms >= SHARED_ATOMS else 1, window, dtype)
        along, across = (Gaps(*mixture) for mixture in sampler.separations or (NO_SEPARATION,) * 2)
        room = scratch(dtype, 2, 4, beads), room_for_normals(4 * beads)
        proposing = propose_moves(sampler.pairs, sampler.own, along, across, self.schedule.sizes, *room)
        turn = Turn(window, batch, Pass(0, 0, 0, 0, 0, 0, np.uint64(0)))
        self._proposing = Program([proposing], of_thread(turn, 0), ensemble.threads)
        self.task = make_task(self._proposing.addresses[:, 0], is_shared=len(batch.places) > 1)
        self._moving = self._compile_passes()

    def _compile_passes(self) -> Ensemble:
        return self._beside(
            run_passes(self.schedule, self._sampler.pairs, self.window, self.batch, self.task), Paths
        )

    def _beside(self, stage: Stage, walker_type: Any) -> Ensemble:
        fields, step = self._sampler.fields | {"beads": self._sampler.fields["path"]}, Step([stage], [stage])
        return self._ensemble.beside(
            Sampler(step, self._sampler.system, fields, False, 0.0, walker_type), self.task
        )

    def run(self, paths: Any, step: int, passes: Sequence[Sequence[int]], sizes: Sequence[float]) -> Array:
        """The paths' sums [walkers, columns]. See `Schedule` for the rest."""
        self.schedule.passes[:], self.schedule.sizes[: len(sizes)] = 0, sizes
        self.schedule.passes[: len(passes)] = passes
        return self._moving.advance(paths, step - 1, 1, self._sampler.own.variance, columns=self.columns)
