"""Draws offsets on a grid that wraps round, 16 at a time, by Walker's alias method."""

from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import aligned
from rbqmc_cli.jit.simd.conversions import high_product
from rbqmc_cli.jit.simd.lanes import gather_rows, load
from rbqmc_cli.jit.simd.vectors import LANES, Vector, where

_CERTAIN = 2**31  # the threshold of a chance of 1


class Offsets(NamedTuple):
    """Row k of `aliases` has a threshold and two outcomes: the first with that chance, and else the second.

    An outcome is a row of `entries`: three steps, of which none is negative, and the bits of a number.
    """

    aliases: Array  # [entries, 4]
    entries: Array  # [entries, 4]


def tabulate_offsets(steps: Array, chances: Array, numbers: Array) -> Offsets:
    """For `steps` [entries, 3], each with its chance and with a number, which is kept in single precision."""
    thresholds, outcomes = alias_table(chances)
    levels = np.minimum(np.rint(thresholds * _CERTAIN), _CERTAIN - 1)
    bits = numbers.astype(np.float32).view(np.int32)
    return Offsets(quartets(levels, *outcomes.T), quartets(*steps.T, bits))


def quartets(*columns: Array) -> Array:
    """Whole numbers as [rows, 4]."""
    return aligned(np.pad(np.column_stack(columns), ((0, 0), (0, 4 - len(columns)))), np.int32)


def alias_table(chances: Array) -> tuple[Array, Array]:
    """Vose's construction of the thresholds and outcomes."""
    thresholds = (chances * len(chances)).tolist()
    aliases = list(range(len(chances)))
    small = [entry for entry, value in enumerate(thresholds) if value < 1]
    large = [entry for entry, value in enumerate(thresholds) if value >= 1]
    while small and large:
        entry = small.pop()
        aliases[entry] = large[-1]
        thresholds[large[-1]] -= 1 - thresholds[entry]
        if thresholds[large[-1]] < 1:
            small.append(large.pop())
    return np.array(thresholds), np.column_stack([range(len(aliases)), aliases]).astype(np.int32)


@inline
def draw_offsets(offsets: Offsets, words: Array, first: int) -> tuple[Vector, ...]:
    """The four columns of 16 entries, from two vectors of random `words`."""
    rows = high_product(load(words, first), len(offsets.aliases))
    threshold, own, alias, _ = gather_rows(offsets.aliases, rows)
    return gather_rows(offsets.entries, where(load(words, first + LANES) >> 1 < threshold, own, alias))


@inline
def shifted(index: Vector, step: Vector, size: int) -> Vector:
    """index + step along an axis of this size, for steps of less than one round in either direction."""
    index += step
    return where(index < 0, index + size, where(index >= size, index - size, index))
