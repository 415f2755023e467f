"""A picture of the paths, and of the energy against their length."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from rbqmc_cli.analysis.plots.style import BLUE, COLOURS
from rbqmc_cli.analysis.reports.convergence import Convergence
from rbqmc_cli.arrays import Array
from rbqmc_cli.model.lattice import wrap

_MOST_ATOMS = 200


def plot_paths(axes: Axes, path: Array, edges: Array) -> None:
    """`path` is [atoms, 3, slices]. It shows the central atoms, and of a thick system one layer."""
    middles = path[..., path.shape[2] // 2].astype(float)
    points = path + (wrap(middles, edges) - middles)[..., None]
    middles = wrap(middles, edges)
    offsets, extents = middles - np.median(middles, axis=0), np.sort(np.ptp(middles, axis=0))
    chosen = np.arange(len(path))
    if np.ptp(middles[:, 2]) > extents[-1] / 2:
        chosen = np.argsort(np.abs(offsets[:, 2]))[: max(round(len(path) ** (2 / 3)), min(len(path), 12))]
    chosen = chosen[np.argsort(np.abs(offsets[chosen, :2]).max(axis=1))[:_MOST_ATOMS]]
    colours = [COLOURS[index % len(COLOURS)] for index in range(len(chosen))]
    axes.add_collection(LineCollection(list(points[chosen, :2].mT), colors=colours, linewidths=0.6))
    axes.scatter(
        middles[chosen, 0], middles[chosen, 1], s=14, c=colours, edgecolors="black", linewidths=0.5, zorder=3
    )
    axes.autoscale()
    title = f"{len(chosen)} of {len(path):,} paths, with a dot at the middle slice"
    axes.set(xlabel="x (Å)", ylabel="y (Å)", aspect="equal", title=title)


def plot_convergence(axes: Axes, convergence: Convergence) -> None:
    energies, errors = np.array([(run.energy, run.error) for run in convergence.runs.values()]).T
    axes.errorbar(list(convergence.runs), energies, errors, fmt="o-", color=BLUE)
    axes.set(xlabel="Projection time (K$^{-1}$)", ylabel="Energy (K)", xlim=(0, None))
