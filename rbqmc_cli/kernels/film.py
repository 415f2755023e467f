"""What the thickness of a periodic film adds to the tail of its pair potential, in O(N).

That is a sum over pairs of a function of z_i - z_j, which is zero up to the cutoff. The atoms are spread
over thin slices, each between two, and the slices are summed in pairs.
"""

from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.simd.lanes import load, total
from rbqmc_cli.jit.simd.vectors import LANES, filled, multiply_add
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.one_body.profiles import Profile, read_profile
from rbqmc_cli.kernels.walkers import LOCAL_ENERGY, Walkers

# A slice is this share of the cutoff, which leaves an error of about 1e-4 of the tail.
SLICES_PER_CUTOFF = 48
SLICES = 2048


class Film(NamedTuple):
    """A pair's `term` in K against |z_i - z_j| - cutoff, and `by_slices` [SLICES] against their distance.

    `counts` [SLICES + 16] is scratch space.
    """

    cutoff: float
    term: Profile
    by_slices: Array
    counts: Array


@stage
def sum_film(visit: Visit[Walkers], film: Film, atoms: int) -> None:
    heights, counts = visit.walker.positions[2], film.counts
    low = high = middle = heights[0]
    for atom in range(1, atoms):
        low, high, middle = min(low, heights[atom]), max(high, heights[atom]), middle + heights[atom]
    if not film.cutoff < high - low < np.inf:
        return
    scale = SLICES_PER_CUTOFF / film.cutoff
    low = max(low, middle / atoms - 0.5 * SLICES / scale)
    slices = int(min((high - low) * scale + 2, SLICES))
    for index in range(slices + LANES):
        counts[index] = 0
    energy = 0.0
    for atom in range(atoms):
        place = (heights[atom] - low) * scale
        if 0 <= place < slices - 1:
            counts[int(place)] += 1 - (place - int(place))
            counts[int(place) + 1] += place - int(place)
            continue
        # An atom that has left the slices meets every other; two such atoms meet twice.
        for other in range(atoms):
            excess = abs(heights[atom] - heights[other]) - film.cutoff
            if excess > 0:
                is_sliced = 0 <= (heights[other] - low) * scale < slices - 1
                energy += read_profile(film.term, excess)[0] * (1.0 if is_sliced else 0.5)
    for gap in range(SLICES_PER_CUTOFF + 1, slices):
        pairs = filled(load(counts, 0), 0.0)
        for first in range(0, slices - gap, LANES):
            pairs = multiply_add(load(counts, first), load(counts, first + gap), pairs)
        energy += film.by_slices[gap] * total(pairs)
    visit.sums[LOCAL_ENERGY] += energy
