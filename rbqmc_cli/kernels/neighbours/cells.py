"""Which atoms are in each cell of a grid, kept up to date as they move one at a time.

The grid wraps round along every axis, open or not. So it holds a cloud of any shape, an atom's cell follows
from its position alone, and two atoms are never nearer than their cells are on the wrapped grid.
"""

from typing import Any, NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.kernels.geometry import Triple, point

_SPARE = 6  # slots in each cell. When one runs out, all cells are filled afresh


class Cells(NamedTuple):
    """`shape` cells along x, y and z, of the widths 1/`scales`. The arrays are scratch space.

    Cell c holds `counts[c]` atoms, from `members[starts[c]]` on. No cell holds more than `counts[-1]`.
    That many members of any cell may be read, and each is some atom.
    """

    shape: tuple[int, int, int]
    scales: tuple[float, float, float]
    starts: Array
    counts: Array
    members: Array
    homes: Array  # [atoms]: each one's cell
    slots: Array  # [atoms]: each one's index in `members`


def empty_cells(shape: Array, widths: Array, atoms: int) -> Cells:
    cells, (x, y, z) = int(shape.prod()), (1 / widths).tolist()
    sizes = (cells + 1, cells + 1, 2 * atoms + _SPARE * cells, atoms, atoms)
    return Cells(tuple(shape.tolist()), (x, y, z), *(scratch(np.int32, size) for size in sizes))


@inline
def cell_of(cells: Cells, position: Triple) -> Triple:
    """The indices along x, y and z."""
    shape = cells.shape
    scales = cells.scales
    return (
        np.int64(np.floor(position[0] * scales[0])) % shape[0],
        np.int64(np.floor(position[1] * scales[1])) % shape[1],
        np.int64(np.floor(position[2] * scales[2])) % shape[2],
    )


@inline
def cell_number(cells: Cells, cell: Triple) -> Any:
    """From the indices of one cell, or of 16."""
    return (cell[0] * cells.shape[1] + cell[1]) * cells.shape[2] + cell[2]


@inline
def _enter(cells: Cells, atom: int, cell: int) -> None:
    slot = cells.starts[cell] + cells.counts[cell]
    cells.members[slot] = atom
    cells.homes[atom] = cell
    cells.slots[atom] = slot
    cells.counts[cell] += 1
    cells.counts[-1] = max(cells.counts[-1], cells.counts[cell])


@kernel
def fill_cells(cells: Cells, coordinates: Array) -> None:
    """From `coordinates` [3, places]."""
    for cell in range(len(cells.counts)):
        cells.counts[cell] = cells.starts[cell] = 0
    for atom in range(len(cells.homes)):
        cells.homes[atom] = cell_number(cells, cell_of(cells, point(coordinates, atom)))
        cells.starts[cells.homes[atom] + 1] += 1
    for cell in range(len(cells.starts) - 1):
        cells.starts[cell + 1] += cells.starts[cell] + _SPARE
    for atom in range(len(cells.homes)):
        _enter(cells, atom, np.int64(cells.homes[atom]))


@kernel
def follow_atom(cells: Cells, coordinates: Array, atom: int) -> None:
    """After its coordinates have changed."""
    old = cells.homes[atom]
    new = cell_number(cells, cell_of(cells, point(coordinates, atom)))
    if new == old:
        return
    if cells.starts[new] + cells.counts[new] == cells.starts[new + 1]:
        fill_cells(cells, coordinates)
        return
    cells.counts[old] -= 1
    last = cells.members[cells.starts[old] + cells.counts[old]]
    slot = cells.slots[atom]
    cells.members[slot] = last
    cells.slots[last] = slot
    _enter(cells, atom, new)
