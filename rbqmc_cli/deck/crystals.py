"""The lattices that repeat a rectangular cell."""

import math
from typing import NamedTuple

Point = tuple[float, float, float]


class Crystal(NamedTuple):
    """`cell` has the edges in nearest distances, and `basis` the sites in edges.

    `peaks` are the Miller indices of the shortest waves on which all sites are in phase, one of each +-pair.
    """

    cell: Point
    basis: tuple[Point, ...]
    peaks: tuple[Point, ...]


_BCC = 2 / math.sqrt(3)
_FCC = math.sqrt(2)

CRYSTALS = {
    "cubic": Crystal((1, 1, 1), ((0, 0, 0),), ((1, 0, 0), (0, 1, 0), (0, 0, 1))),
    "bcc": Crystal(
        (_BCC, _BCC, _BCC),
        ((0, 0, 0), (0.5, 0.5, 0.5)),
        ((1, 1, 0), (1, -1, 0), (1, 0, 1), (1, 0, -1), (0, 1, 1), (0, 1, -1)),
    ),
    "fcc": Crystal(
        (_FCC, _FCC, _FCC),
        ((0, 0, 0), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)),
        ((1, 1, 1), (1, 1, -1), (1, -1, 1), (1, -1, -1)),
    ),
    "hcp": Crystal(
        (1, math.sqrt(3), math.sqrt(8 / 3)),
        ((0, 0, 0), (0.5, 0.5, 0), (0.5, 1 / 6, 0.5), (0, 2 / 3, 0.5)),
        ((0, 0, 2),),
    ),
}
