"""Orders points as the leaves of a k-d tree, so that any aligned 16, 256, ... of them are close together."""

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.jit.simd.vectors import LANES

_LABEL = 2**32 - 1


@kernel
def sort_by_halving(points: Array, keys: Array, order: Array) -> None:
    """Fills `order` [count] for `points` [3, count] in single precision. `keys` [count] is scratch space."""
    count = len(order)
    size = LANES
    for label in range(count):
        keys[label] = label
    while size < count:
        size *= 2
    while size > LANES:
        for start in range(0, count - size // 2, size):
            group = keys[start : min(start + size, count)]
            coordinate = points[_longest_axis(points, group)]
            for index in range(len(group)):
                label = group[index] & _LABEL
                bits = np.int64(np.float32(coordinate[np.uint64(label)]).view(np.int32))
                # These integers are in the order of the floats, and the label makes each one unique.
                group[index] = (bits ^ ((bits >> 31) & 0x7FFFFFFF)) << 32 | label
            _select(group, size // 2)
        size //= 2
    for place in range(count):
        order[place] = keys[place] & _LABEL


@inline
def _longest_axis(points: Array, group: Array) -> int:
    """Judged from about 16 of the points."""
    best = 0
    longest = 0.0
    for axis in range(3):
        low = np.inf
        high = -np.inf
        for index in range(0, len(group), len(group) // LANES | 1):
            value = points[axis, np.uint64(group[index] & _LABEL)]
            low = min(low, value)
            high = max(high, value)
        if high - low > longest:
            best = axis
            longest = high - low
    return best


@inline
def _select(keys: Array, rank: int) -> None:
    """Moves the `rank` smallest keys to the front: Hoare's selection, with a partition free of branches."""
    low = 0
    high = len(keys)
    while low < rank < high:
        # A pivot above the smallest key leaves neither side empty.
        first = keys[low]
        second = keys[(low + high) // 2]
        third = keys[high - 1]
        pivot = (
            max(min(first, second), min(max(first, second), third)) if high - low > 2 else max(first, third)
        )
        edge = np.uint64(low)
        for index in range(np.uint64(low), np.uint64(high)):
            key = keys[index]
            keys[index] = keys[edge]
            keys[edge] = key
            edge += np.uint64(key < pivot)
        middle = int(np.int64(edge))
        low, high = (middle, high) if middle <= rank else (low, middle)
