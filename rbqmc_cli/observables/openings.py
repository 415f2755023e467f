"""Weighted samples (r, r') of the one-body density matrix, from each kind of walker.

A ring takes them from its worm's two ends, and a path in the ground state from its open atom. Other walkers
have their atoms displaced.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.model.separations import Mixture, Separations, axes_across, flattened, plan_separations
from rbqmc_cli.observables.displacements import plan_displacements
from rbqmc_cli.observables.observable import Sample, Setting
from rbqmc_cli.paths.moves.gaps import CLOSED_GAP

_KERNEL = 1 / 8  # its variance, over a link's


class Openings(NamedTuple):
    """`positions` r and `separations` r' - r are [walkers, samples, 3] in A, with heights for z on a bump.

    The mean of `weights` [walkers, samples] times f(r, r'), over that of `closed`, is the integral of
    rho(r, r') f/N. `level_weights` do the same where r' - r lies along the sheet or cylinder.
    """

    positions: Array
    separations: Array
    weights: Array
    level_weights: Array
    closed: Array


def choose_openings(setting: Setting) -> Callable[[Sample], Openings]:
    if setting.model.thermal:
        return _of_worms(setting)
    separations = plan_separations(setting.deck, setting.model)
    if setting.has_paths:
        return _of_open_paths(setting, separations)
    return _of_displacements(setting, separations)


def in_frame(setting: Setting, positions: Array, others: Array) -> Array:
    """`positions` [..., 3] as the orbitals take them, where the other atoms' positions add up to `others`.

    A free cloud's centre is that of the other atoms, since it must be the same for r and r'.
    """
    model = setting.model
    centre = np.zeros(positions.shape)
    axes = setting.centred_axes
    centre[..., axes] = others[..., axes] / max(model.atoms - 1, 1)
    return flattened(model, positions) - centre


def _recent_openings(setting: Setting, sample: Sample) -> tuple[Array, Array]:
    """The positions and separations of those that a walk of paths has kept."""
    positions, steps, others = np.moveaxis(sample.fields["openings"], 2, 0)
    separations = flattened(setting.model, positions + steps) - flattened(setting.model, positions)
    return in_frame(setting, positions, others), separations


def _of_worms(setting: Setting) -> Callable[[Sample], Openings]:
    """A worm's ends are never exactly level, so a narrow kernel picks out those that nearly are.

    It is the difference of two Gaussians that has no second moment, which leaves an error of its width^4.
    """
    model = setting.model
    across = axes_across(model)
    variance = _KERNEL * model.hbar2_over_m * setting.deck.pimc.time_steps[0]
    variances = np.zeros((3, 3))
    variances[1:, across] = [[variance], [2 * variance]]
    kernel = Mixture(variances, np.array([0.0, 2.0, -1.0]))

    def measure(sample: Sample) -> Openings:
        positions, separations = _recent_openings(setting, sample)
        weights, closed = np.moveaxis(sample.fields["opening_weights"], 2, 0)
        level_weights = weights * kernel.density(separations, model.edges)
        return Openings(positions, separations, weights, level_weights, closed)

    return measure


def _of_open_paths(setting: Setting, mixtures: Separations) -> Callable[[Sample], Openings]:
    model = setting.model
    least_square = CLOSED_GAP**2 * model.hbar2_over_m * setting.deck.pigs.time_steps[0]
    closed_weight = mixtures.along.weights[0] * mixtures.across.weights[0]

    def measure(sample: Sample) -> Openings:
        positions, separations = _recent_openings(setting, sample)
        is_apart, is_raised = (
            np.square(separations[..., mixture.axes]).sum(axis=2) > least_square for mixture in mixtures
        )
        weights, level_weights = _inverse_densities(mixtures, separations, is_raised, model.edges)
        closed = ~(is_apart | is_raised) / closed_weight
        nearest = wrap(separations, model.edges)
        return Openings(positions, nearest, is_apart * weights, is_apart * level_weights, closed)

    return measure


def _of_displacements(setting: Setting, mixtures: Separations) -> Callable[[Sample], Openings]:
    """Each level along, but the closed one, is drawn with each level across."""
    model = setting.model
    along, across = mixtures
    variances = (along.variances[1:, None] + across.variances).reshape(-1, 3)
    level_weights = np.outer(along.weights[1:], across.weights).ravel()
    whole = level_weights.sum()
    displace = plan_displacements(setting, variances, level_weights / whole)

    def measure(sample: Sample) -> Openings:
        positions, separations, ratios = displace(sample)
        others = sample.fields["positions"][..., : model.atoms].sum(axis=2)[:, None] - positions
        is_raised = np.square(separations[..., across.axes]).sum(axis=2) > 0
        weights, level_weights = _inverse_densities(mixtures, separations, is_raised, model.edges)
        return Openings(
            in_frame(setting, positions, others),
            wrap(separations, model.edges),
            whole * ratios * weights,
            whole * ratios * level_weights,
            np.ones((len(sample), 1)),
        )

    return measure


def _inverse_densities(
    mixtures: Separations, separations: Array, is_raised: Array, edges: Array
) -> tuple[Array, Array]:
    """1 over the density with which each separation was drawn: of those with a part across, and without.

    Each is 0 for the other kind, unless there is no axis across.
    """
    along, across = mixtures
    inverse = 1 / along.density(separations, edges)
    level = ~is_raised * inverse / across.weights[0]
    if not len(across.axes):
        return level, level
    return is_raised * inverse / across.density(separations, edges), level
