"""Copies rows within several arrays at once, on a team's threads."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numba import types

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.pointers import Reference, dereference, fetch_and_add
from rbqmc_cli.jit.team import Team

_copy_bytes = types.ExternalFunction("memcpy", types.intp(types.intp, types.intp, types.intp))

RowCopier = Callable[[Array, Array], None]
"""Copies from the `sources` to the `targets`, none of which is a source."""


class _Copies(NamedTuple):
    arrays: Array  # [arrays, 2]: the address of each, and the bytes of its rows
    sources: Array
    targets: Array
    claimed: Array  # [1]: the rows that threads have taken


def _copy_rows(pointer: Reference, thread: int) -> None:
    arrays, sources, targets, claimed = dereference(pointer)
    while True:
        index = fetch_and_add(claimed, 0, 1)
        if index >= len(sources):
            return
        for array in range(len(arrays)):
            start = arrays[array, 0]
            size = arrays[array, 1]
            _copy_bytes(start + size * targets[index], start + size * sources[index], size)


def row_copier(team: Team, arrays: Sequence[Array]) -> RowCopier:
    """For contiguous `arrays`, which the caller must keep alive."""
    table = np.array([(array.ctypes.data, array[:1].nbytes) for array in arrays], np.int64)
    run = team.runner(_copy_rows, _Copies(table, *np.zeros((3, 1), np.int64)))
    return lambda sources, targets: run(_Copies(table, sources, targets, np.zeros(1, np.int64)))
