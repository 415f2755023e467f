"""How far the slowest collective mode decays along a path, from its correlation between the two ends.

A mode with the gap g has the correlation exp(-g L) over a path's length L. That shows a projection to be
too short even where the energy changes too slowly for any comparison of runs to see it.
"""

from collections.abc import Mapping

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.system import Model

_MOMENTS = ("sum", "squares", "jumps")
_MODES = 4  # one for each axis, and the radius
_CONSTANT = 1e-9  # of a mode's mean square: a smaller variance is rounding
STATE_NAMES = ("ends_compared", *(f"mode_{mode}_{moment}" for moment in _MOMENTS for mode in range(_MODES)))


def mode_terms(paths: Array, model: Model) -> list[Array]:
    """What each path [walkers, atoms, 3, slices] adds to each of STATE_NAMES: [walkers]."""
    first, last = (_modes(paths[..., end].astype(float), model) for end in (0, -1))
    return [np.ones(len(paths)), *(first + last), *(first**2 + last**2), *np.square(first - last)]


def _modes(positions: Array, model: Model) -> Array:
    """[modes, walkers], of order 1: the width along an open axis, or the longest wave of a periodic one."""
    positions = np.ascontiguousarray(positions.mT)  # so that sums over atoms have one order
    modes = np.zeros((_MODES, len(positions)))
    for axis, edge in enumerate(model.edges[: model.dimensions]):
        x = positions[:, axis]
        if edge:
            phases = 2 * np.pi / edge * x
            modes[axis] = np.hypot(np.cos(phases).sum(axis=1), np.sin(phases).sum(axis=1)) / model.atoms**0.5
        else:
            centre = x.mean(axis=1, keepdims=True) if model.atoms > 1 else model.start[0, axis]
            modes[axis] = np.sqrt(np.square(x - centre).mean(axis=1)) / model.spacing
            modes[-1] = np.hypot(modes[-1], modes[axis])
    return modes


def end_correlation(sums: Mapping[str, float]) -> float | None:
    """The largest of the modes', 1 - <(first - last)^2>/(2 variance). None before there is any."""
    count, *moments = (sums[name] for name in STATE_NAMES)
    if not count:
        return None
    twice_mean, twice_square, jump = np.reshape(moments, (len(_MOMENTS), _MODES)) / count
    variance = twice_square / 2 - (twice_mean / 2) ** 2
    varies = variance > _CONSTANT * twice_square
    return float(np.max(1 - jump[varies] / (2 * variance[varies]), initial=0.0))
