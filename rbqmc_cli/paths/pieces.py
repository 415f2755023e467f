"""The pieces into which beads that stay, the pins, cut a short window.

No term of the action joins two pieces, so each is accepted or rejected by itself. One vector of lanes weighs
them all, for little more than the cost of one. A window without pins is one piece, of any length.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import scratch
from rbqmc_cli.jit.simd.lanes import mask_from_bits, total
from rbqmc_cli.jit.simd.vectors import LANES, Vector, where
from rbqmc_cli.kernels.geometry import leading_bits

REJECTED = -np.inf  # a piece's gain


class Pieces(NamedTuple):
    """Scratch space. A piece has the lanes from its first bead on, up to the next piece's first."""

    number: Array  # [1]
    bounds: Array  # [pieces + 1]: the first bead of each, and the window's last
    lanes: Array  # [pieces], as bits
    gains: Array  # [pieces]: the logarithm of the chance of the proposal that is being weighed


def room_for_pieces() -> Pieces:
    return Pieces(
        number=scratch(np.int64, 1),
        bounds=scratch(np.int64, LANES),
        lanes=scratch(np.int64, LANES),
        gains=scratch(np.float64, LANES),
    )


@inline
def cut_at_pins(pieces: Pieces, pins: int, links: int) -> None:
    """`pins` has a bit for each bead within the window that stays."""
    count = 0
    pieces.bounds[0] = 0
    while True:
        last = trailing_zeros(pins) if pins else links
        pieces.lanes[count] = leading_bits(last if pins else LANES) & ~leading_bits(pieces.bounds[count])
        count += 1
        pieces.bounds[count] = last
        if not pins:
            break
        pins &= pins - 1
    pieces.number[0] = count


@inline
def piece_sum(pieces: Pieces, piece: int, values: Vector) -> float:
    return total(where(mask_from_bits(pieces.lanes[piece]), values, 0.0))


@inline
def charge_pieces(pieces: Pieces, changes: Vector) -> None:
    """Takes each piece's share of a change of the action off its gain."""
    for piece in range(pieces.number[0]):
        pieces.gains[piece] -= piece_sum(pieces, piece, changes)


@inline
def living_lanes(pieces: Pieces) -> int:
    """The bits of the pieces that have not been rejected."""
    lanes = 0
    for piece in range(pieces.number[0]):
        if pieces.gains[piece] > REJECTED:
            lanes |= pieces.lanes[piece]
    return lanes
