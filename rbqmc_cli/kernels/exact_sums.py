"""Sums that do not depend on their order, and so not on how walkers are spread over ranks.

Each number is cut into integer limbs, down to 2^-72. Integers add exactly, in a loop or through MPI.
"""

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import entry_point, inline

LIMBS = 5
_LIMB_BITS = 36
_FRACTION_LIMBS = 2
LARGEST = 2.0 ** (_LIMB_BITS * (LIMBS - _FRACTION_LIMBS))
_WORTH = LARGEST * 2.0 ** (-_LIMB_BITS * np.arange(1, LIMBS + 1))


@inline
def add_exactly(limbs: Array, value: float) -> None:
    """Adds a value of magnitude below LARGEST to `limbs` [LIMBS], which have room for 2^27 of them."""
    value /= LARGEST
    for index in range(LIMBS):
        value *= 2.0**_LIMB_BITS
        whole = np.trunc(value)
        limbs[index] += np.int64(whole)
        value -= whole


@entry_point
def sum_columns(values: Array, limbs: Array) -> None:
    """Adds the rows of `values` [rows, columns] to `limbs` [columns, LIMBS]."""
    for row in range(values.shape[0]):
        for column in range(values.shape[1]):
            add_exactly(limbs[column], values[row, column])


def from_limbs(limbs: Array) -> list[float]:
    """The sums that `limbs` [columns, LIMBS] hold, to the last bit or two."""
    return np.add.reduce(limbs * _WORTH, axis=1).tolist()
