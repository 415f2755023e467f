"""What a run measures of its own errors now and then, on copies of its walkers."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.kinds.kind import Kind
from rbqmc_cli.observables.energies import EnergyParts
from rbqmc_cli.observables.observable import Setting
from rbqmc_cli.runs.observer import samples_of
from rbqmc_cli.walks.walk import State, Walk

PROBE_EVERY = 500


@dataclass(slots=True)
class ProbeState(State):
    """Of the probes after the warm-up. Until there is one, the latest stands for all."""

    probes: float = 0.0
    batch_variance: float = 0.0  # of the energy's estimate, in K^2
    # The number of walkers that were probed, and their means of E_L and its kinetic part T, in K and K^2.
    probed_walkers: float = 0.0
    probed_energy: float = 0.0
    probed_kinetic: float = 0.0
    probed_energy_square: float = 0.0
    probed_kinetic_square: float = 0.0
    probed_product: float = 0.0


class Probes:
    """The batch noise of any run, and the bias of Langevin steps that are to sample Phi^2.

    To first order, steps of variance dt sample Phi^2 exp(-dt T/D), so the bias is -(dt/D) cov(E_L, T).
    """

    def __init__(self, deck: Deck, kind: Kind, walk: Walk) -> None:
        self._walk, self.state = walk, ProbeState()
        self._setting = Setting(deck, walk.model, kind.estimator, walk.ensemble)
        self._is_langevin = kind.estimator == "variational" and kind.time_step(deck) is not None

    def take(self, step: int, finished: bool) -> None:
        """At a step whose energies were measured, if a probe is due."""
        state, walk = self.state, self._walk
        if not (step % PROBE_EVERY == 0 or (finished and not state.probes)):
            return
        state.probes += step > walk.section.warmup and step % PROBE_EVERY == 0
        if walk.ensemble.sampler.noisy:
            share = 1 / max(state.probes, 1)
            state.batch_variance = share * walk.probe_batch_noise(step) + (1 - share) * state.batch_variance
        if self._is_langevin and step > walk.section.warmup:
            self._add_moments(step)

    @cached_property
    def _parts(self) -> EnergyParts:
        return EnergyParts(self._setting)

    def _add_moments(self, step: int) -> None:
        state, walk = self.state, self._walk
        energy, kinetic = walk.population["energy"] / walk.unit, np.empty(walk.population.count)
        for rows, sample in samples_of(self._setting, walk.population.walkers, step):
            kinetic[rows] = self._parts.kinetic(sample) / walk.unit
        terms = [energy, kinetic, energy**2, kinetic**2, energy * kinetic]
        sums, (count,) = walk.sum_over_walkers(terms, [len(energy)])
        state.probed_walkers = count + (state.probed_walkers if state.probes > 1 else 0)
        names = ("energy", "kinetic", "energy_square", "kinetic_square", "product")
        for name, total, power in zip(names, sums, (1, 1, 2, 2, 2), strict=True):
            mean = getattr(state, f"probed_{name}")
            setattr(
                state,
                f"probed_{name}",
                mean + (total * walk.unit**power - count * mean) / state.probed_walkers,
            )

    def figures(self) -> dict[str, float]:
        state, figures = self.state, {}
        if state.batch_variance:
            figures["batch_noise"] = math.sqrt(state.batch_variance)
        if state.probed_walkers >= 8:
            covariance = state.probed_product - state.probed_energy * state.probed_kinetic
            variances = abs(state.probed_energy_square - state.probed_energy**2) * abs(
                state.probed_kinetic_square - state.probed_kinetic**2
            )
            factor = self._walk.variance / self._walk.model.hbar2_over_m
            figures["time_step_bias"] = -factor * covariance
            figures["time_step_bias_error"] = factor * math.sqrt(
                (variances + covariance**2) / state.probed_walkers
            )
            figures["kinetic_energy"] = state.probed_kinetic
        return figures
