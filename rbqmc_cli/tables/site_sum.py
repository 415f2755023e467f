"""Lays out the sites, and the grid that holds their sum."""

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.jit.compiling import specialize
from rbqmc_cli.jit.memory import aligned, aligned_zeros, of_thread, padded, scratch
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.kernels.geometry import make_box
from rbqmc_cli.kernels.neighbours.box_tree import empty_tree
from rbqmc_cli.kernels.one_body.grids import Grid, no_grid
from rbqmc_cli.kernels.one_body.site_sum import Sites, SiteSum, fill_grids
from rbqmc_cli.model.system import Model
from rbqmc_cli.model.trial import SiteFactor

_NODES_PER_WIDTH = {"float32": 7, "float64": 20}


def tabulate_site_sum(model: Model, dtype: DTypeLike) -> SiteSum:
    """With its grid still to be filled."""
    factor = model.trial.sites
    points = factor.centres if factor else np.zeros((1, 3))
    cells = np.floor(points / (4 * model.spacing))
    coordinates = aligned_zeros((3, padded(len(points))), dtype)
    coordinates[:, : len(points)] = points[np.lexsort((points[:, 1], cells[:, 2], cells[:, 0]))].T
    tree = empty_tree(len(points), LANES, dtype, shared=True)
    stiffness = factor.width**-2.0 if factor else 0.0
    sites = Sites(coordinates, len(points), tree, stiffness, model.dimensions)
    is_own = model.trial.has_own_sites
    grid = no_grid(dtype)
    if factor and not is_own and model.dimensions > 1:
        grid = _empty_grid(model, factor, dtype)
    height = float(points[0, 2])
    numbered = aligned(np.pad(points, ((0, 0), (0, 1))), dtype)
    room = scratch(dtype, 6, LANES), scratch(np.int32, LANES)
    return SiteSum(
        sites,
        grid,
        np.zeros_like(grid.values),
        height,
        numbered,
        is_own,
        make_box(model.edges * is_own),
        *room,
    )


def fill_site_sum(site_sum: SiteSum) -> None:
    """Takes a time proportional to the number of sites."""
    if site_sum.sites.stiffness and not site_sum.is_own:
        own = of_thread(site_sum, 0)
        specialize(fill_grids, own)(own)


def _empty_grid(model: Model, factor: SiteFactor, dtype: DTypeLike) -> Grid:
    width = factor.width
    # Between narrow Gaussians ln S has ridges, of width r0^2/spacing.
    step = min(width, width**2 / model.spacing) / _NODES_PER_WIDTH[np.dtype(dtype).name]
    margin = np.array([3, 3, 0.3 if model.trial.surface else 3]) * width
    low = np.where(model.edges > 0, -model.edges / 2, model.sites.min(axis=0) - margin) - 1.5 * step
    high = np.where(model.edges > 0, model.edges / 2, model.sites.max(axis=0) + margin) + 2.5 * step
    nodes = np.ceil((high - low) / step)
    if np.ptp(factor.centres[:, 2]) == 0:
        low[2] = factor.centres[0, 2]
        nodes[2] = 1
    # A grid this fine means narrow Gaussians, of which few reach an atom: summing them is quick.
    if nodes.prod() > 3e5 + 100 * len(model.sites):
        return no_grid(dtype)
    values = aligned_zeros((int(nodes[0]), int(nodes[2]), int(nodes[1]), 4), dtype)
    return Grid(values, (float(low[0]), float(low[1]), float(low[2])), (1 / step, 1 / step, 1 / step))
