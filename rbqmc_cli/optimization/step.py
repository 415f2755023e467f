"""From samples to a change x of the parameters, each in units of its own scale.

The objective changes by about 2 f.x + x.A x. With O_p = d ln Phi/dp and E_p = dE_L/dp:

    energy:    f = cov(O_p, E_L)    A = (D/2) <grad O_p . grad O_q>, the linear method's H - E S
    variance:  f = cov(E_p, E_L)    A = cov(E_p, E_q)

The step solves (A + shift M) x = -f, where M is the overlap S = cov(O_p, O_q) plus a constant diagonal.
"""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.optimization.samples import Samples, centred, mean_of

# The trust region, x.M x <= 1: the variance of the change of ln Phi per atom, and the change in scales.
_LARGEST_VARIANCE = 0.05
_LARGEST_CHANGE = 0.3
# A force that is only noise moves a mode by about 1/3 of the trust region, however soft it is.
_NOISE_DAMPING = 3.0


class Quadratic(NamedTuple):
    """Each walker's estimate of f as [walkers, p]; A and M; and cov(O_p, width), which widens the cloud."""

    forces: Array
    curvature: Array
    metric: Array
    widening: Array


class Step(NamedTuple):
    """`gain` is the predicted fall of the objective, and `noise` what sampling errors alone would predict."""

    change: Array
    gain: float
    noise: float
    held: bool  # whether it would have widened the cloud, had that been allowed


def expand(samples: Samples, scales: Array, atoms: int, objective: str) -> Quadratic:
    logarithms = centred(samples.logarithm_changes) * scales
    if objective == "energy":
        changes = logarithms
        curvature = samples.kinetic.mean(axis=0) * np.outer(scales, scales)
    else:
        changes = centred(samples.energy_changes) * scales
        curvature = _covariance(changes)
    return Quadratic(
        forces=np.mean(changes * centred(samples.energy)[..., None], axis=1),
        curvature=curvature,
        metric=_covariance(logarithms) / (_LARGEST_VARIANCE * atoms)
        + np.eye(len(scales)) / _LARGEST_CHANGE**2,
        widening=np.mean(logarithms * centred(samples.width)[..., None], axis=(0, 1)),
    )


def choose_step(quadratic: Quadratic, method: str, shift: float, hold_width: bool) -> Step:
    """The step within the trust region, with a shift of at least `shift`, which must be above zero."""
    whitening = np.linalg.inv(np.linalg.cholesky(quadratic.metric)).T
    curvatures, rotation = np.linalg.eigh(whitening.T @ quadratic.curvature @ whitening)
    modes = whitening @ rotation
    forces = quadratic.forces @ modes
    widening = quadratic.widening @ modes
    force = forces.mean(axis=0)
    error = forces.std(axis=0, ddof=1) / math.sqrt(len(forces))
    stiffness = np.maximum(curvatures, 0) + _NOISE_DAMPING * error + shift

    def allowed(stiffness: Array) -> Array:
        """The force, with that of a wall which keeps the cloud from widening."""
        push = widening @ (force / stiffness)
        if hold_width and push < 0:
            return force - widening * push / (widening @ (widening / stiffness))
        return force

    net = allowed(stiffness)
    gain = float(net @ (net / stiffness))
    noise = float(error @ (error / stiffness))
    if method == "reconfiguration" and net.any():
        # Along the natural gradient, to the minimum on that line.
        stiffness = np.full(len(net), net @ (stiffness * net) / (net @ net))
    extra = 1e-6 * float(np.linalg.norm(force))
    while np.linalg.norm(change := -allowed(stiffness) / stiffness) > 1:
        stiffness = stiffness + extra
        extra = 1.2 * extra
    return Step(modes @ change, gain, noise, net is not force)


def next_shift(shift: float, change: Array, before: Quadratic, after: Quadratic) -> float:
    """After a step that clearly overshot, the curvature that A lacked along it; else half the shift.

    A leaves out <dO dO dE_L>, which is zero for an exact function and too noisy to use for others.
    It matters for long waves, where a trial function is often much softer than the fluid.
    """
    first = mean_of(before.forces @ change)
    last = mean_of(after.forces @ change)
    if last.value <= max(3 * last.error, -first.value / 2):
        return shift / 2
    missing = last.value - first.value - change @ before.curvature @ change
    return max(shift, float(missing / (change @ before.metric @ change)))


def _covariance(deviations: Array) -> Array:
    return np.einsum("wsp,wsq->pq", deviations, deviations) / math.prod(deviations.shape[:2])
