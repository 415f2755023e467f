"""The shear: the bead after the joint takes a step, and each later one a smaller share of it.

The path keeps its wiggles. So a shear can be long along a soft axis while it is short along a stiff one,
where free motion over as many links would leave the well.
"""

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel

# A shear's length over that in which free motion takes its step. A long one stretches the links less, which
# suits a soft axis. A short one meets fewer atoms, which suits a dense liquid.
_SHORTEST = 1 / 32
_LONGEST = 2.0


@inline
def shear_length(step: float, link_variance: float, usual_links: float, chance: float) -> float:
    """In links: about `usual_links`, or more for a long `step` in A.

    `chance` is a uniform number. The opposite step has the same length, and so undoes the shear.
    """
    factor = _SHORTEST * (_LONGEST / _SHORTEST) ** chance
    return max(factor * step * step / link_variance, (0.5 + chance) * usual_links)


@kernel
def shear_row(row: Array, links: int, step: float, length: float, link_variance: float) -> float:
    """Moves one coordinate of a segment whose first link is the joint. Returns the gain of free motion.

    The bead k links after the joint moves by `step` (1 - k/`length`), while that share is positive.
    """
    stretching = 0.0  # the change in the sum of the links' squares
    shift = step
    for bead in range(1, links):
        next_shift = step * max(1 - bead / length, 0.0)
        link = np.float64(row[bead + 1]) - row[bead]
        stretching += (link + next_shift - shift) ** 2 - link**2
        row[bead] += shift
        shift = next_shift
    row[links] += shift
    return -0.5 * stretching / link_variance
