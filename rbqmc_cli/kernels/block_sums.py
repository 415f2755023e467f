"""Each walker's own sums over blocks of the run: of its energy, and of the shape of its cloud."""

import math

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import entry_point

# The columns: the samples; the energy in K; the mean square radius in A^2; and the centre's x, y and z in A.
COUNT, ENERGY, SIZE, CENTRE = range(4)
COLUMNS = CENTRE + 3


@entry_point
def add_to_block(sums: Array, block: int, energies: Array, positions: Array, atoms: int, axes: Array) -> None:
    """Adds each walker whose energy is not NaN to `sums` [walkers, blocks, COLUMNS].

    The centre and the radius about it are those of `positions` [walkers, 3, places] along the listed `axes`.
    """
    for walker in range(len(sums)):
        if math.isnan(energies[walker]):
            continue
        row = sums[walker, block]
        row[COUNT] += 1
        row[ENERGY] += energies[walker]
        for axis in axes:
            places = positions[walker, axis]
            first = 0.0
            second = 0.0
            for atom in range(atoms):
                offset = places[atom] - places[0]
                first += offset
                second += offset * offset
            row[CENTRE + axis] += places[0] + first / atoms
            row[SIZE] += second / atoms - (first / atoms) ** 2
