"""Counter-based random numbers: Philox4x32-10 (Salmon, Moraes, Dror and Shaw, 2011).

A number is a function of the walker's key, the step, its purpose and its index. No generator has a
state, so threads, ranks and restarts cannot change it.
"""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline, kernel
from rbqmc_cli.jit.memory import padded, scratch
from rbqmc_cli.jit.simd.conversions import converted, reinterpreted
from rbqmc_cli.jit.simd.elementary import logarithm, sine_and_cosine
from rbqmc_cli.jit.simd.lanes import lane_numbers, load, store
from rbqmc_cli.jit.simd.vectors import LANES, Vector, filled, maximum, square_root
from rbqmc_cli.kernels.purposes import DIFFUSION

# Buffers need this much room beyond the count that is asked for.
BLOCK = 4 * LANES
_WORD = 2**32 - 1


class Normals(NamedTuple):
    """Scratch space for random normals, and for the words that they are made of."""

    values: Array
    words: Array


def room_for_words(count: int) -> Array:
    return scratch(np.int32, padded(count) + BLOCK)


def room_for_normals(count: int) -> Normals:
    return Normals(scratch(np.float32, padded(count) + BLOCK), room_for_words(count))


@kernel
def fill_words(words: Array, count: int, key: int, step: int, purpose: int) -> None:
    """Writes at least `count` random 32-bit words to `words` [count + BLOCK]."""
    for start in range(0, count, BLOCK):
        # A word is the lower half of a 64-bit lane, so that one product has both of its halves.
        a = converted(lane_numbers(), np.int64(0)) + start // 4
        b = filled(a, purpose)
        c = filled(a, step)
        d = filled(a, step >> 32)
        low = np.int64(key)
        high = np.int64(key) >> 32
        for _ in range(10):
            first = (c & _WORD) * 0xCD9E8D57
            second = (a & _WORD) * 0xD2511F53
            a, b, c, d = first >> 32 ^ b ^ low, first, second >> 32 ^ d ^ high, second
            low = low + 0x9E3779B9
            high = high + 0xBB67AE85
        store(converted(a, words), words, start)
        store(converted(b, words), words, start + LANES)
        store(converted(c, words), words, start + 2 * LANES)
        store(converted(d, words), words, start + 3 * LANES)


@inline
def uniform_lanes(words: Vector) -> Vector:
    """Numbers in (0, 1], in single precision, from all but the last bit of random words."""
    return (converted(words >> 1, np.float32(0)) + 0.5) * 2.0**-31


@kernel
def fill_normals(room: Normals, count: int, key: int, step: int) -> None:
    """Writes at least `count` standard normals, in single precision, by the Box-Muller transform."""
    normals = room.values
    words = room.words
    fill_words(words, count, key, step, DIFFUSION)
    for start in range(0, count, 2 * LANES):
        radial = load(words, start)
        angular = load(words, start + LANES)
        radius = square_root(maximum(-2.0 * logarithm(uniform_lanes(radial)), 0.0))
        sine, cosine = sine_and_cosine(converted(angular | 1, normals) * (math.pi * 2.0**-32))
        # The angle covers half a circle; the bit that the radius did not use picks which half.
        store(reinterpreted(reinterpreted(radius * cosine) ^ (radial << 31)), normals, start)
        store(radius * sine, normals, start + LANES)


@inline
def uniform(word: int) -> float:
    """A number in (0, 1) from a random word."""
    return (np.uint32(word) + 0.5) * 2.0**-32


@inline
def below(word: int, bound: int) -> int:
    """An integer in [0, bound) from a random word, uniform to a relative bound / 2^32."""
    return (int(np.int64(np.uint32(word))) * bound) >> 32


def founding_keys(seed: int, stage: int, count: int) -> Array:
    """The keys [count] of a run's first walkers. Each stage of a run has keys of its own."""
    return np.random.SeedSequence(seed, spawn_key=(stage,)).generate_state(count, np.uint64)


@inline
def _scramble(word: np.uint64) -> np.uint64:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014), a bijection."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inline
def child_key(parent: np.uint64, step: int, copy: int) -> np.uint64:
    """The key of a walker's copy number `copy`, made at a step."""
    return _scramble(_scramble(parent + _scramble(np.uint64(step))) + np.uint64(copy))


@inline
def fraction(key: np.uint64, index: int) -> float:
    """Number `index` of a key's own numbers in (0, 1), for where their count is not known beforehand."""
    return (
        np.int64(_scramble(key + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(12)) + 0.5
    ) * 2.0**-52


@inline
def poisson(key: np.uint64, mean: float) -> int:
    """A number of Poisson's law, by inversion, in parts whose first chance does not underflow."""
    parts = math.ceil(mean / 256)
    count = 0
    for part in range(parts):
        rate = mean / parts
        events = 0
        chance = math.exp(-rate)
        left = fraction(key, part) - chance
        while left > 0 and chance > 0:
            events += 1
            chance *= rate / events
            left -= chance
        count += events
    return count
