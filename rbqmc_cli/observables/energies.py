"""The parts of the energy, each from the samplers' own estimator with other functions in its table.

kinetic            -(D/2) sum_i (lap_i ln Phi + |v_i|^2), so that the three parts add up to E_L
kinetic_gradient    (D/2) sum_i |v_i|^2, which has the same mean over Phi^2 and over nothing else
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.batches.draw_tables import plan_draws
from rbqmc_cli.kernels.one_body.orbital import has_grids
from rbqmc_cli.kernels.walkers import LOCAL_ENERGY
from rbqmc_cli.model.pairs import kinetic_pair_function, potential_pair_function
from rbqmc_cli.model.scales import energy_unit
from rbqmc_cli.observables.observable import Observable, Sample, Setting
from rbqmc_cli.sampling.batching import FEW_ATOMS
from rbqmc_cli.sampling.local_energy import Estimator, sum_atoms, sum_grids
from rbqmc_cli.sampling.system import AtomTerms
from rbqmc_cli.tables.layout import near_pairs
from rbqmc_cli.tables.one_body import no_one_body
from rbqmc_cli.tables.pairs import PairFunction, outer_knot, tabulate_pair
from rbqmc_cli.tables.tail import tabulate_tail

_DRAWS = 2
_PATH_POINTS = 9
_LEAST_RADIUS = 1.5  # spacings: a core that was left to the draws would swamp the mean


def energies(setting: Setting) -> Iterator[Observable]:
    """A path's slice has no kinetic energy of its own: the analysis takes that from the whole energy."""
    has_ends = setting.has_paths and not setting.model.thermal
    if not (setting.deck.observables.energies or has_ends):
        return
    parts, unit = EnergyParts(setting), energy_unit(setting.model)
    kinetic = {"variational": ["kinetic", "kinetic_gradient"], "mixed": ["kinetic"]}.get(
        setting.estimator, []
    )
    if setting.model.wall:  # beside which the gradient's square has no finite variance
        kinetic = kinetic[:1]
    for name in (*kinetic, "pair", "external", "potential") if setting.deck.observables.energies else ():

        def measure(sample: Sample, name: str = name) -> Array:
            return sample.once(parts.kinetic_parts if name in kinetic else parts.potential_parts)[name] / unit

        yield Observable(f"{name}_energy", "K", measure, unit)
    if has_ends:
        yield _along_path(setting, parts, unit)


def _along_path(setting: Setting, parts: "EnergyParts", unit: float) -> Observable:
    """The potential energy against the time from the nearer end."""
    section = setting.deck.pigs
    slices = np.unique(np.linspace(0, section.links, _PATH_POINTS).round().astype(int)).tolist()

    def measure(sample: Sample) -> Array:
        both = (sample.at_slices((index, 2 * section.links - index)) for index in slices)
        sums = [parts.potential_parts(pair)["potential"].reshape(2, -1).sum(axis=0) for pair in both]
        return np.column_stack(sums) / (2 * unit)

    times = section.time_steps[0] * np.array(slices)
    return Observable("potential_along_path", "K", measure, unit, axes={"t": (times, "K-1")})


class EnergyParts:
    """Sums all pairs where the run's own energy does, and else draws the far ones, at a cost of O(N)."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting
        model, sampler = setting.model, setting.ensemble.sampler
        self.radius = max(setting.deck.r_cut, _LEAST_RADIUS * model.spacing)
        if not sampler.noisy or model.atoms < FEW_ATOMS or self.radius >= model.cutoff:
            self.radius = math.inf

        kinetic = self._estimator(kinetic_pair_function(model))
        system = sampler.system._replace(tail_energy=0.0)
        self.kinetic_and_external = setting.compile(*kinetic.stages(system, drift=True, energy=True))
        # With no pairs and no kinetic energy, the local energy is U.
        alone = system._replace(
            hbar2_over_m=0.0, terms=AtomTerms(*map(np.zeros_like, map(np.asarray, system.terms)))
        )
        grids = [sum_grids(system.one_body, model.atoms)] if has_grids.py_func(system.one_body) else []
        self.external = setting.compile(*grids, sum_atoms(alone, False))

        system = sampler.system._replace(one_body=no_one_body(model, sampler.dtype))
        tail = tabulate_tail(model.open_tail) if model.open_tail else None
        pair = replace(self._estimator(potential_pair_function(model)), tail=tail)
        self.pair = setting.compile(*pair.stages(system, drift=False, energy=True))

    def _estimator(self, function: PairFunction) -> Estimator:
        model, sampler = self.setting.model, self.setting.ensemble.sampler
        layout, far = sampler.system.layout, None
        table, _ = tabulate_pair(model, function, outer_knot(model, model.reach or math.inf), sampler.dtype)
        if self.radius < math.inf:
            far = plan_draws(model, layout, function, self.radius, _DRAWS)
        return Estimator(near_pairs(table, self.radius, layout), far, sampled_sites=False)

    def _external(self, sample: Sample) -> Array:
        return sample.run(self.external)[:, LOCAL_ENERGY]

    def kinetic(self, sample: Sample) -> Array:
        external = sample.once(self._external)
        return sample.run(self.kinetic_and_external)[:, LOCAL_ENERGY] - external

    def potential_parts(self, sample: Sample) -> dict[str, Array]:
        """Each [walkers], in K."""
        external, pair = sample.once(self._external), sample.run(self.pair)[:, LOCAL_ENERGY]
        return {"pair": pair, "external": external, "potential": pair + external}

    def kinetic_parts(self, sample: Sample) -> dict[str, Array]:
        parts = {"kinetic": self.kinetic(sample)}
        if self.setting.estimator == "variational":
            first = sample.copies.drift.astype(float)
            if self.radius < math.inf:  # the square of one noisy drift would be too large
                sample.run(self.kinetic_and_external, stream=1)
            squares = (first * sample.copies.drift).reshape(len(sample), -1)
            parts["kinetic_gradient"] = 0.5 * self.setting.model.hbar2_over_m * np.sum(squares, axis=1)
        return parts
