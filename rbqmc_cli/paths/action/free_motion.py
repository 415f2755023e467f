"""The kinetic part of the action, which the moves sample exactly."""

import math
from typing import NamedTuple

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.kernels.geometry import Box


class FreeMotion(NamedTuple):
    """A free link is a Gaussian step, with the `variance` (hbar^2/m) tau in A^2 along each axis.

    Moves draw such steps along the first `axes`. Those are all `dimensions`, but for z above a substrate.
    """

    box: Box
    dimensions: int
    axes: int
    variance: float


@inline
def log_gaussian(square: float, variance: float, axes: int) -> float:
    """The logarithm of the density of a step of this squared length, with a `variance` along each axis."""
    return -0.5 * (square / variance + axes * math.log(2 * math.pi * variance))
