"""The parts of the energy, each from the samplers' own estimator with other functions in its table."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.batches.draw_tables import plan_draws
from rbqmc_cli.jit.stages import Program
from rbqmc_cli.kernels.one_body.orbital import has_grids
from rbqmc_cli.kernels.walkers import LOCAL_ENERGY, SUMS
from rbqmc_cli.model.pairs import kinetic_pair_function, potential_pair_function
from rbqmc_cli.model.scales import energy_unit
from rbqmc_cli.observables.base.setting import Sample, Setting
from rbqmc_cli.sampling.batching import FEW_ATOMS
from rbqmc_cli.sampling.local_energy import Estimator, sum_atoms, sum_grids
from rbqmc_cli.sampling.system import AtomTerms
from rbqmc_cli.tables.layout import near_pairs
from rbqmc_cli.tables.one_body import no_one_body
from rbqmc_cli.tables.pairs import PairFunction, outer_knot, tabulate_pair
from rbqmc_cli.tables.tail import tabulate_tail

_DRAWS = 2  # of far partners, for each atom
_LEAST_RADIUS = 1.5  # spacings: a core that was left to the draws would swamp the mean


class KineticEnergies(NamedTuple):
    """Each [walkers], in K."""

    local: Array
    by_gradient: Array


class EnergyParts:
    """Sums all pairs where the run's own energy does, and else draws the far ones, at a cost of O(N).

    Each energy is [walkers], in K. `unit` is a typical energy of the model.
    """

    def __init__(self, setting: Setting) -> None:
        self._model = setting.model
        self._sampler = setting.ensemble.sampler
        self.unit = energy_unit(self._model)
        self._radius = max(setting.deck.r_cut, _LEAST_RADIUS * self._model.spacing)
        is_worth_drawing = self._model.atoms >= FEW_ATOMS and self._radius < self._model.box.cutoff
        if not (self._sampler.noisy and is_worth_drawing):
            self._radius = math.inf
        self._kinetic_and_external = self._compile_kinetic(setting)
        self._external = self._compile_external(setting)
        self._pair = self._compile_pair(setting)

    def _compile_kinetic(self, setting: Setting) -> Program:
        estimator = self._estimator(kinetic_pair_function(self._model))
        system = self._sampler.system._replace(tail_energy=0.0)
        return setting.compile(*estimator.stages(system, drift=True, energy=True))

    def _compile_external(self, setting: Setting) -> Program:
        """With no pairs and no kinetic energy, the local energy is U."""
        system = self._sampler.system
        no_terms = AtomTerms(*(np.zeros_like(np.asarray(values)) for values in system.terms))
        alone = system._replace(tail_energy=0.0, hbar2_over_m=0.0, terms=no_terms)
        stages = [sum_atoms(alone, False)]
        if has_grids.py_func(system.one_body):
            stages.insert(0, sum_grids(system.one_body, self._model.atoms))
        return setting.compile(*stages)

    def _compile_pair(self, setting: Setting) -> Program:
        system = self._sampler.system._replace(one_body=no_one_body(self._model, self._sampler.dtype))
        open_tail = self._model.hamiltonian.open_tail
        tail = tabulate_tail(open_tail) if open_tail else None
        estimator = replace(self._estimator(potential_pair_function(self._model)), tail=tail)
        return setting.compile(*estimator.stages(system, drift=False, energy=True))

    def _estimator(self, function: PairFunction) -> Estimator:
        model = self._model
        layout = self._sampler.system.layout
        last_knot = outer_knot(model, model.trial.reach or math.inf)
        table, _ = tabulate_pair(model, function, last_knot, self._sampler.dtype)
        far = None
        if self._radius < math.inf:
            far = plan_draws(model, layout, function, self._radius, _DRAWS)
        return Estimator(near_pairs(table, self._radius, layout), far, sampled_sites=False)

    def external(self, sample: Sample) -> Array:
        return sample.run(self._external, SUMS)[:, LOCAL_ENERGY]

    def pair(self, sample: Sample) -> Array:
        return sample.run(self._pair, SUMS)[:, LOCAL_ENERGY]

    def potential(self, sample: Sample) -> Array:
        external = sample.once(self.external)
        return sample.once(self.pair) + external

    def kinetic(self, sample: Sample) -> Array:
        """It leaves the drift in the sample's copies."""
        external = sample.once(self.external)
        return sample.run(self._kinetic_and_external, SUMS)[:, LOCAL_ENERGY] - external

    def both_kinetic(self, sample: Sample) -> KineticEnergies:
        local = self.kinetic(sample)
        first_drift = sample.copies.drift.astype(float)
        if self._radius < math.inf:
            # The square of one noisy drift would be too large, so it is multiplied by an independent one.
            sample.run(self._kinetic_and_external, SUMS, stream=1)
        squares = (first_drift * sample.copies.drift).reshape(len(sample), -1)
        return KineticEnergies(local, 0.5 * self._model.hbar2_over_m * np.sum(squares, axis=1))
