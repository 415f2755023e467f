"""Paths at a temperature: the action and the moves of `paths`, on rings that exchange through a worm.

A walker's own positions are its path's middle slice. It has no stages: those of `RingMoves` do all the work.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.kernels.walkers import WalkerField
from rbqmc_cli.observables.density_matrix.keys import wants_density_matrix
from rbqmc_cli.paths.action.links import ActionTable
from rbqmc_cli.paths.action.tables.own_action import tabulate_own_action
from rbqmc_cli.paths.action.tables.pair_action import stretch_pair_action, tabulate_pair_action
from rbqmc_cli.paths.estimators.virial import STRETCH, Virial, sum_ring_energy
from rbqmc_cli.paths.moves.proposals import OwnTerms
from rbqmc_cli.paths.moves.ring_passes import RING_SUMS, run_ring_passes
from rbqmc_cli.paths.moves.worm import room_for_worm
from rbqmc_cli.paths.rings import CLOSED, Rings
from rbqmc_cli.paths.sampler import EXACT_ATOMS, RECENT_OPENINGS, PathMoves, PathSampler, line_length
from rbqmc_cli.sampling.ensemble import Ensemble, Sampler
from rbqmc_cli.sampling.plan import Plan
from rbqmc_cli.sampling.system import Step


@dataclass(frozen=True, kw_only=True)
class RingSampler(PathSampler):
    """`tables` and `terms` are the actions at a slightly shorter and a slightly longer time step."""

    tables: tuple[ActionTable, ActionTable]
    terms: tuple[OwnTerms, OwnTerms]


def ring_pair_product(plan: Plan) -> Sampler:
    deck, model, dtype = plan.deck, plan.model, plan.dtype
    slices, time_step, atoms = deck.pimc.links + 1, deck.pimc.time_steps[0], model.atoms
    energy = plan.exact(system := plan.system())
    base = plan.sampler(Step([], []), system, energy)
    fields = base.fields | {
        "path": WalkerField(dtype, (atoms, 3, slices)),
        "permutation": WalkerField(np.int32, (atoms,)),
        "head": WalkerField(np.int32, (1,), blank=CLOSED),
        "cycles": WalkerField(np.int32, (atoms,), blank=1),
        "topology": WalkerField(np.int32, (4,)),
    }
    if wants_density_matrix(deck):
        fields["openings"] = WalkerField(np.float64, (RECENT_OPENINGS, 3, 3))
        fields["opening_weights"] = WalkerField(np.float64, (RECENT_OPENINGS, 2))
    pairs, stretches = tabulate_pair_action(model, time_step, dtype), (1 - STRETCH, 1 + STRETCH)
    own, shorter, longer = (
        tabulate_own_action(model, plan.one_body, time_step, line_length(slices), dtype, stretch)
        for stretch in (1.0, *stretches)
    )
    first, second = (stretch_pair_action(model, pairs, time_step, stretch) for stretch in stretches)
    is_batched = model.pair_potential is not None and plan.wants_batch_energy(by_default=atoms > EXACT_ATOMS)
    return RingSampler(
        **vars(replace(base, fields=fields, noisy=is_batched)),
        slices=slices,
        pairs=pairs,
        own=own,
        tables=(first, second),
        terms=(shorter, longer),
    )


class RingMoves(PathMoves):
    """And the estimators of the energy, which use the same scratch space."""

    columns = RING_SUMS
    _sampler: RingSampler

    def _compile_passes(self) -> Ensemble:
        sampler, atoms, dtype = self._sampler, self.atoms, self._sampler.dtype
        spare, self._width = scratch(dtype, atoms, 3, sampler.slices + 1), np.ones(1, np.int64)
        room = scratch(np.int32, atoms), scratch(np.float64, 3 * sampler.slices), spare
        lanes = scratch(dtype, atoms, 3, LANES), scratch(dtype, 4, LANES)
        virial = Virial(sampler.tables, sampler.terms, self._width, *room, *lanes)
        pairs = (
            sampler.pairs
            if sampler.noisy or not sampler.tables[0].rows.any()
            else sampler.pairs._replace(near=math.inf)
        )
        self._measuring = self._beside(sum_ring_energy(virial, pairs, self.window, self.batch.others), Rings)
        worm = room_for_worm(atoms, line_length(sampler.slices), dtype)
        passes = run_ring_passes(
            self.schedule, sampler.pairs, sampler.own, self.window, self.batch, self.task, worm, spare
        )
        return self._beside(passes, Rings)

    def measure(self, rings: Rings, step: int, width: int) -> Array:
        """[walkers, 2]: beta E without the uniform tail, by each estimator. `width` is the virial's L."""
        self._width[0] = width
        return self._measuring.advance(rings, step - 1, 1, self._sampler.own.variance, columns=2)
