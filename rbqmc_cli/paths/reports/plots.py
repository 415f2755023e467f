"""Pictures of one walker's paths."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from rbqmc_cli.analysis.style import COLOURS, GREY
from rbqmc_cli.arrays import Array
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.units import ANGSTROM, Units

# More would crowd a picture.
_MOST_PATHS = 200
_MOST_WORLD_LINES = 40
_FEWEST_IN_LAYER = 12


def plot_paths(
    axes: Axes, path: Array, edges: Array, units: Units | None = None, permutation: Array | None = None
) -> None:
    """`path` is [atoms, 3, slices]. It shows the central atoms, and of a thick system one layer.

    With a `permutation`, each cycle has a colour, and lone atoms are grey.
    """
    unwrapped = path[..., path.shape[2] // 2].astype(float)
    middles = wrap(unwrapped, edges)
    beads = path + (middles - unwrapped)[..., None]
    shown = _central_atoms(middles)
    if permutation is None:
        colours = [COLOURS[index % len(COLOURS)] for index in range(len(shown))]
    else:
        by_atom = _colours_of_cycles(permutation)
        colours = [by_atom[atom] for atom in shown]

    axes.add_collection(LineCollection(list(beads[shown, :2].mT), colors=colours, linewidths=0.6))
    x, y, _ = middles[shown].T
    axes.scatter(x, y, s=14, c=colours, edgecolors="black", linewidths=0.5, zorder=3)
    axes.autoscale()
    title = f"{len(shown)} of {len(path):,} paths, with a dot at the middle slice"
    length = (units or Units()).typeset(ANGSTROM)
    axes.set(xlabel=f"x ({length})", ylabel=f"y ({length})", aspect="equal", title=title)


def _central_atoms(positions: Array) -> Array:
    """The indices of those to show, from `positions` [atoms, 3]."""
    atoms = len(positions)
    offsets = np.abs(positions - np.median(positions, axis=0))
    extents = np.ptp(positions, axis=0)
    layer = np.arange(atoms)
    is_thick = extents[2] > extents.max() / 2
    if is_thick:
        layer = np.argsort(offsets[:, 2])[: max(round(atoms ** (2 / 3)), _FEWEST_IN_LAYER)]
    from_centre = offsets[layer, :2].max(axis=1)
    return layer[np.argsort(from_centre)[:_MOST_PATHS]]


def _colours_of_cycles(permutation: Array) -> list[str]:
    """For each atom. The longest cycle has the first colour."""
    atoms = np.arange(len(permutation))
    _, cycles = connected_components(coo_array((np.ones(len(atoms)), (atoms, permutation))))
    ranks = np.argsort(np.argsort(-np.bincount(cycles), kind="stable"))
    return [
        GREY if permutation[atom] == atom else COLOURS[ranks[cycles[atom]] % len(COLOURS)] for atom in atoms
    ]


def plot_world_lines(axes: Axes, path: Array, time_step: float, units: Units) -> None:
    """In one dimension, x against the time from the middle slice."""
    half = path.shape[2] // 2
    central = np.argsort(np.abs(path[:, 0, half]))[:_MOST_WORLD_LINES]
    axes.plot(path[central, 0].T, time_step * np.arange(-half, half + 1), linewidth=0.8)
    axes.set(xlabel=f"x ({units.typeset(ANGSTROM)})", ylabel=f"Time ({units.typeset('K-1')})")
