"""Larger pieces of a periodic system, for its limit in size."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rbqmc_cli.analysis.statistics.limits import FEWEST_LEVELS
from rbqmc_cli.deck.loading import with_values
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.errors import InputError
from rbqmc_cli.model.functions import SHORTEST_DISTANCE
from rbqmc_cli.model.system import Model

_MOST_SIZES = 8
_MOST_STRETCH = 2**_MOST_SIZES  # of an edge
_LEAST_GROWTH = {1: 2.0, 2: 1.7, 3: 1.7}  # of the atoms, by the periodic axes. 6^3 is 1.73 times 5^3
_MOST_DISTORTION = 1.15  # of the box's proportions, which whole cells cannot keep exactly


def sizes_of(deck: Deck) -> dict[int, dict[str, Any]]:
    """For each number of atoms, in rising order, the keys that give it. The deck's own comes first.

    All have its density, its atoms per site and about its shape.
    """
    lattice = deck.lattice
    cells = np.array(lattice.size or (1, 1, 1))
    is_periodic = np.array(lattice.edges[: len(cells)]) > 0
    shortest = int(cells[is_periodic].min())
    growth = _LEAST_GROWTH[int(is_periodic.sum())]

    sizes: dict[int, dict[str, Any]] = {lattice.atom_count: {}}
    for count in range(shortest + 1, _MOST_STRETCH * shortest):
        grown = np.where(is_periodic, np.rint(cells * count / shortest).astype(int), cells).tolist()
        atoms, spare = divmod(lattice.atom_count * math.prod(grown), math.prod(cells.tolist()))
        stretches = (grown / cells)[is_periodic]
        if spare or atoms < growth * max(sizes) or stretches.max() > _MOST_DISTORTION * stretches.min():
            continue
        keys = keys_of_box(deck, grown)
        if _is_possible(deck, keys):
            sizes[atoms] = keys
        if len(sizes) == _MOST_SIZES:
            break
    return sizes


def keys_of_box(deck: Deck, cells: Sequence[int]) -> dict[str, Any]:
    """Those that give the lattice so many cells, with the deck's atoms per site as nearly as can be."""
    lattice = deck.lattice
    share = math.prod(cells) / math.prod(lattice.size or (1,))
    atoms = max(round(share * lattice.atoms), 1) if lattice.atoms else None
    return {"lattice.size": list(cells), "lattice.atoms": atoms}


def _is_possible(deck: Deck, keys: dict[str, Any]) -> bool:
    """A box must fit the rows of a sheet, and the period of any external potential."""
    try:
        with_values(deck, keys)
    except InputError:
        return False
    return True


def collapses(model: Model) -> bool:
    """Whether the atoms attract each other where they meet."""
    pair = model.hamiltonian.pair
    if pair is None or pair.wall:
        return False
    return bool(pair.contact < 0 or pair.potential(np.array([SHORTEST_DISTANCE]))[0] < 0)


def require_size_limit(deck: Deck, model: Model) -> None:
    """Refuses a periodic system whose energy per atom has no limit, or that cannot grow."""
    if collapses(model):
        raise InputError(
            "lattice.infinite: atoms that attract each other where they meet collapse into one clump, so the "
            "energy per atom has no limit in size. Solve a fixed number of atoms."
        )
    if len(sizes_of(deck)) < FEWEST_LEVELS:
        raise InputError(
            "lattice.infinite: this lattice cannot be enlarged at the same density and shape. Lower "
            "lattice.size."
        )
