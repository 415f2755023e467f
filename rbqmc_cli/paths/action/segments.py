"""An atom's two segments while it is moved: the old one, and the new one that a move changes."""

from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.simd.lanes import load, store
from rbqmc_cli.paths.action.substrate import Substrate, find_heights, has_substrate
from rbqmc_cli.paths.window import HEIGHT, LINKS, SEGMENT_ROWS, Pass, count_vectors

OLD, NEW = range(2)


def room_for_segments(beads: int, dtype: DTypeLike) -> Array:
    return scratch(dtype, 2, SEGMENT_ROWS, beads)


@inline
def load_segments(substrate: Substrate, beads: Array, plan: Pass, place: int, segments: Array) -> None:
    """Copies the atom at a place of a window's `beads` to both `segments` [2, 4, beads]."""
    old = segments[OLD]
    new = segments[NEW]
    for vector in range(count_vectors(plan)):
        for axis in range(3):
            coordinates = load(beads, vector, place, axis, 0)
            store(coordinates, old, axis, LINKS * vector)
            store(coordinates, new, axis, LINKS * vector)
    if has_substrate(substrate):
        find_heights(substrate, old, plan.links + 1)
        for bead in range(plan.links + 1):
            new[HEIGHT, bead] = old[HEIGHT, bead]
