"""The squared amplitudes of the density's waves."""

import math

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.simd.elementary import sine_and_cosine
from rbqmc_cli.jit.simd.lanes import load, mask_from_bits, total
from rbqmc_cli.jit.simd.vectors import LANES, filled, nearest_integer, where
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import leading_bits, load_points
from rbqmc_cli.kernels.neighbours.clusters import Layout
from rbqmc_cli.kernels.walkers import Walkers


@stage
def sum_waves(visit: Visit[Walkers], layout: Layout, frequencies: Array, columns: Array) -> None:
    """Adds |sum_j exp(2 pi i f.r_j)|^2 for each of `frequencies` [n, 3] to its column of the sums."""
    atoms = layout.atoms
    for wave in range(len(columns)):
        along_x = frequencies[wave, 0]
        along_y = frequencies[wave, 1]
        along_z = frequencies[wave, 2]
        real = imaginary = filled(load(layout.coordinates, 0, 0), 0.0)
        for first in range(0, atoms, LANES):
            x, y, z = load_points(layout.coordinates, first)
            turns = x * along_x + y * along_y + z * along_z
            # The series covers half a turn, so it is given half the angle.
            sine, cosine = sine_and_cosine(math.pi * (turns - nearest_integer(turns)))
            is_atom = mask_from_bits(leading_bits(atoms - first))
            real += where(is_atom, 1.0 - 2.0 * sine * sine, 0.0)
            imaginary += where(is_atom, 2.0 * sine * cosine, 0.0)
        visit.sums[columns[wave]] += total(real) ** 2 + total(imaginary) ** 2
