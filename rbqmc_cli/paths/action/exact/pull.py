"""How strongly one potential deflects a link: the function G of the three-body action.

Let a link start at x, and let d(x) be the mean distance of its path from the straight line between its two
beads, averaged over its time. A weak uniform force changes the link's action by d times that force and the
time. So what the sum of two actions leaves out follows from their two deflections, to the first order in how
much the two paths share, and for a potential of any strength. The action takes the mean of G at a link's two
beads, so G is chosen to make that mean right. With P for the average over the second bead,

    (G + P G)/2 = -6 d/(diffusion time)

For a smooth potential G becomes du0/dx. Unlike that, it stays finite at a wall.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.functions import Function
from rbqmc_cli.model.interpolation import faithful_slopes, hermite
from rbqmc_cli.paths.action.exact.density_matrix import energy_zero, propagator
from rbqmc_cli.paths.action.exact.fit import WEIGHTING_LINKS, project
from rbqmc_cli.paths.action.exact.link import LinkAction

_PARTS = 8  # of a link's time, for Simpson's rule
_SIMPSON = np.array([1, *[4, 2] * (_PARTS // 2 - 1), 4, 1]) / (3 * _PARTS)
_LARGEST_DEFLECTION = 1.0  # in links. Only a bead deep in a wall has more
_SLOPE_STEP = 0.25  # in links


def solve_pull(action: LinkAction) -> Function:
    """x -> G in 1/A, along the distance or the height x."""
    nodes = action.mesh.cells.centres
    scale = -6 / (action.diffusion * action.time)
    strongest = abs(scale) * _LARGEST_DEFLECTION * action.link
    with threadpool_limits(1):  # so that the bits do not depend on the threads
        exact = np.clip(scale * _deflections(action), -strongest, strongest)
    slopes = faithful_slopes(nodes, exact)[0]
    step = _SLOPE_STEP * action.link

    def pull(x: Array) -> Array:
        lower, upper = (action.potential(x + shift).clip(-1e100, 1e100) for shift in (-step, step))
        smooth = np.clip(action.time * (upper - lower) / (2 * step), -strongest, strongest)
        share = action.exact_share(x)
        return share * hermite(nodes, exact, slopes, np.clip(x, nodes[0], nodes[-1])) + (1 - share) * smooth

    return pull


def _deflections(action: LinkAction) -> Array:
    """d [cells] in A. A vector's mean along the link's first bead is carried by the second partial wave."""
    cells = action.mesh.cells
    diffusion = action.diffusion
    energies = cells.averages(action.potential, diffusion, is_held=True)
    energies = energies - energy_zero(cells, energies, diffusion, action.time)
    scalars = propagator(cells, energies, diffusion, action.time / _PARTS)
    vectors = propagator(cells, energies, diffusion, action.time / _PARTS, 1) if cells.dimensions else scalars

    # From the last bead back to the first: the path's weight, and that times its place at each later time.
    weight = last_weight = project(scalars, WEIGHTING_LINKS * _PARTS)
    places = (cells.centres * weight)[:, None]
    for _ in range(_PARTS):
        weight = project(scalars, 1, weight)
        places = np.column_stack([cells.centres * weight, vectors @ places])
    means = places / weight[:, None]
    whole_link = means @ _SIMPSON - (means[:, 0] + means[:, -1]) / 2

    onward = np.linalg.matrix_power(vectors, _PARTS) * last_weight / weight[:, None]
    return np.linalg.solve((np.eye(len(weight)) + onward) / 2, whole_link)
