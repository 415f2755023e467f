"""A picture of the paths, and of the energy against their length."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rbqmc_cli.analysis.reports.convergence import Convergence
from rbqmc_cli.analysis.style import BLUE, COLOURS, GREY
from rbqmc_cli.arrays import Array
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.units import ANGSTROM, Units

_MOST_ATOMS = 200


def plot_paths(
    axes: Axes, path: Array, edges: Array, units: Units | None = None, permutation: Array | None = None
) -> None:
    """`path` is [atoms, 3, slices]. It shows the central atoms, and of a thick system one layer.

    With a `permutation`, each cycle has a colour, and lone atoms are grey.
    """
    middles = path[..., path.shape[2] // 2].astype(float)
    points = path + (wrap(middles, edges) - middles)[..., None]
    middles = wrap(middles, edges)
    offsets, extents = middles - np.median(middles, axis=0), np.sort(np.ptp(middles, axis=0))
    chosen = np.arange(len(path))
    if np.ptp(middles[:, 2]) > extents[-1] / 2:
        chosen = np.argsort(np.abs(offsets[:, 2]))[: max(round(len(path) ** (2 / 3)), min(len(path), 12))]
    chosen = chosen[np.argsort(np.abs(offsets[chosen, :2]).max(axis=1))[:_MOST_ATOMS]]
    colours = [COLOURS[index % len(COLOURS)] for index in range(len(chosen))]
    if permutation is not None:
        links = coo_array((np.ones(len(path)), (np.arange(len(path)), permutation)))
        cycles = connected_components(links)[1]
        ranks = np.argsort(np.argsort(-np.bincount(cycles), kind="stable"))
        colours = [
            GREY if permutation[atom] == atom else COLOURS[ranks[cycles[atom]] % len(COLOURS)]
            for atom in chosen
        ]
    axes.add_collection(LineCollection(list(points[chosen, :2].mT), colors=colours, linewidths=0.6))
    axes.scatter(
        middles[chosen, 0], middles[chosen, 1], s=14, c=colours, edgecolors="black", linewidths=0.5, zorder=3
    )
    axes.autoscale()
    title = f"{len(chosen)} of {len(path):,} paths, with a dot at the middle slice"
    length = (units or Units()).typeset(ANGSTROM)
    axes.set(xlabel=f"x ({length})", ylabel=f"y ({length})", aspect="equal", title=title)


def plot_world_lines(axes: Axes, path: Array, time_step: float, units: Units) -> None:
    """In one dimension, x against the time from the middle slice."""
    half = path.shape[2] // 2
    central = np.argsort(np.abs(path[:, 0, half]))[: _MOST_ATOMS // 5]
    axes.plot(path[central, 0].T, time_step * np.arange(-half, half + 1), linewidth=0.8)
    axes.set(xlabel=f"x ({units.typeset(ANGSTROM)})", ylabel=f"Time ({units.typeset('K-1')})")


def plot_convergence(axes: Axes, convergence: Convergence) -> None:
    energies, errors = np.array([(run.energy, run.error) for run in convergence.runs.values()]).T
    axes.errorbar(list(convergence.runs), energies, errors, fmt="o-", color=BLUE)
    time, energy = map(convergence.units.typeset, ("K-1", "K"))
    axes.set(xlabel=f"Projection time ({time})", ylabel=f"Energy ({energy})", xlim=(0, None))
