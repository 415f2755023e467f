"""The walkers' state, and what stages add up for each walker."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.memory import aligned_zeros, padded

CLUSTER = 4
# The first columns of `Visit.sums`: the local energy in K, and the accepted and attempted motion.
LOCAL_ENERGY, ACCEPTED, ATTEMPTED = range(3)
SUMS = 3


class WalkerField(NamedTuple):
    """One walker's share of an array, which is `blank` in a new walker.

    With `per_atom`, the last axis runs over the atoms' places. What is `derived` follows from the other
    fields, so it is neither stored in files nor sent.
    """

    dtype: DTypeLike
    shape: tuple[int, ...] = ()
    per_atom: bool = False
    derived: bool = False
    blank: float = 0

    def empty(self, slots: int) -> Array:
        return aligned_zeros((slots, *self.shape), self.dtype)


class Walkers(NamedTuple):
    """All that decides the walkers' future. Each field has one row per slot, of the shape given here.

    Atoms are kept sorted in space, in `places`: their number, rounded up to whole vectors.
    In a kernel the same tuple also stands for one walker, without the leading axis.
    """

    key: Any  # of the random streams
    energy: Any  # the last local energy that was measured, in K
    positions: Array  # [3, places] in A, in double precision
    reference: Array  # [3, places]: the positions when the atoms were last sorted
    drift: Array  # [3, places]: the estimate of grad ln Phi that the next move uses
    order: Array  # [places]: the label of the atom at each place
    sites: Array  # [places]: each atom's sampled site
    neighbours: Array  # [capacity]: the clusters near each cluster
    list_starts: Array  # [clusters + 1]: where each cluster's begin; the last is 0 until there is a list


def count_clusters(atoms: int) -> int:
    return -(-atoms // CLUSTER)


def walker_fields(atoms: int, dtype: DTypeLike, capacity: int) -> dict[str, WalkerField]:
    """The fields of `Walkers`, and the weight that a walker has gained since it last branched."""
    places = padded(atoms)
    return {
        "key": WalkerField(np.uint64),
        "energy": WalkerField(np.float64),
        "weight": WalkerField(np.float64, blank=1),
        "positions": WalkerField(np.float64, (3, places), per_atom=True),
        "reference": WalkerField(dtype, (3, places), per_atom=True, blank=np.nan),
        "drift": WalkerField(dtype, (3, places), per_atom=True),
        "order": WalkerField(np.int32, (places,)),
        "sites": WalkerField(np.int32, (places,), per_atom=True),
        "neighbours": WalkerField(np.int32, (capacity,), derived=True),
        "list_starts": WalkerField(np.int32, (count_clusters(atoms) + 1,), derived=True),
    }
