"""The slices that one pass of moves works on, copied for all atoms in an order that keeps neighbours close.

A window's first bead stays where it is, unless the whole path shifts. Atoms are sorted and visited by that
bead, so their order does not depend on anything that moves, which would bias the distribution.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.simd.lanes import prefetch
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, empty_tree, fit_branches, set_box
from rbqmc_cli.kernels.neighbours.halving import sort_by_halving

LINKS = LANES - 1  # in a vector; its last bead is also the next vector's first
# The moves: between two beads that stay; from one bead to an end of the path; of the whole path; of the
# heights within another move; and the worm's three.
MOVES = ("bridge", "end", "shift", "height", "swap", "open", "close")
BRIDGE, END, SHIFT, HEIGHTS, SWAP, OPEN, CLOSE = range(len(MOVES))
# The rows of a vector's weights: half of each link's time, each bead's time, and 1 at an end of the path.
HALF_LINK, BEAD, IS_END = range(3)
# A schedule's sizes: a shift's width in A; the links in a step of the heights; 1 for an open path; and of a
# worm, the links that an end regrows and its weight in 1/A^dimensions.
SHIFT_WIDTH, HEIGHT_LINKS, IS_OPEN, END_LINKS, WORM_WEIGHT, SIZES = range(6)
OPEN_ATOM = 0
_AHEAD = 6  # atoms, whose paths are asked for early since a large path outgrows the caches


class Pass(NamedTuple):
    """A `move` of `links` links, from the slice `first` in the `direction` 1 or -1.

    Each atom is tried once; or, with `repeats`, the open atom that many times. An open path has its middle
    slice twice, and the link between the two, the `joint`, takes no time. It counts from the window's
    start, and is `links` where the window has none.
    """

    move: int
    first: int
    direction: int
    links: int
    joint: int
    repeats: int
    key: Any


class Window(NamedTuple):
    """The scratch space of the thread that has a path. Atoms are kept at `places`, in sorted order."""

    beads: Array  # [vectors, places, 3, 16] in A
    weights: Array  # [vectors, 3, 16]
    labels: Array  # [places]: the atom at each
    visits: Array  # [places]: the places, in the order of their moves
    tree: BoxTree  # whose leaves bound each place's beads
    anchors: Array  # [3, atoms]: the first beads
    keys: Array  # [atoms], for sorting
    frozen: Array  # [atoms], by label: those that a pass must leave where they are


def room_for_window(atoms: int, links: int, dtype: DTypeLike) -> Window:
    vectors = -(-links // LINKS)
    return Window(
        scratch(dtype, vectors, atoms, 3, LANES),
        scratch(dtype, vectors, 3, LANES),
        scratch(np.int32, atoms),
        scratch(np.int32, atoms),
        empty_tree(atoms, 1, dtype),
        scratch(np.float32, 3, atoms),
        scratch(np.int64, atoms),
        scratch(np.bool_, atoms),
    )


@inline
def count_vectors(plan: Pass) -> int:
    return (plan.links + LINKS - 1) // LINKS


@inline
def link_time(plan: Pass, link: int) -> float:
    """In time steps: 1 for a link of the window, and 0 for the joint or beyond."""
    return 1.0 if 0 <= link < plan.links and link != plan.joint else 0.0


@kernel
def open_window(window: Window, path: Array, plan: Pass) -> None:
    """Fills the window from `path` [atoms, 3, slices]. Lanes past its end repeat the last bead."""
    atoms, vectors = len(path), count_vectors(plan)
    _weigh_lanes(window.weights, plan)
    for label in range(atoms):
        for axis in range(3):
            window.anchors[axis, label] = path[label, axis, plan.first]
    sort_by_halving(window.anchors, window.keys, window.labels)
    for place in range(atoms):
        label = window.labels[place]
        window.visits[label if plan.move == SHIFT or plan.repeats else place] = place
        coming = window.labels[min(place + _AHEAD, atoms - 1)]
        for axis in range(3):
            prefetch(path, coming, axis, plan.first)
            prefetch(path, coming, axis, plan.first + plan.direction * plan.links)
            row = path[np.uint64(label), axis]
            low = high = row[plan.first]
            for vector in range(vectors):
                lanes = window.beads[vector, place, axis]
                for lane in range(LANES):
                    value = row[
                        np.uint64(plan.first + plan.direction * min(LINKS * vector + lane, plan.links))
                    ]
                    lanes[lane], low, high = value, min(low, value), max(high, value)
            set_box(window.tree, axis, place, low, high)
    fit_branches(window.tree)


@inline
def _weigh_lanes(weights: Array, plan: Pass) -> None:
    for vector in range(count_vectors(plan)):
        before = 0.0
        for lane in range(LANES):
            bead = LINKS * vector + lane
            half = 0.5 * link_time(plan, bead) * (lane < LINKS)
            is_end = (bead == plan.links and plan.move != BRIDGE) or (bead == 0 and plan.move == SHIFT)
            weights[vector, HALF_LINK, lane], weights[vector, BEAD, lane] = half, before + half
            weights[vector, IS_END, lane], before = is_end, half
