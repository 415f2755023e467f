"""The paper's random batches: the smooth part of the pair terms, from a few other atoms at any distance."""

from typing import Any, NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import padded, scratch
from rbqmc_cli.jit.simd.lanes import load, mask_from_bits, store, total
from rbqmc_cli.jit.simd.vectors import LANES, filled, multiply_add, where
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import add_scaled, dot, leading_bits, load_points, separation
from rbqmc_cli.kernels.neighbours.clusters import Layout
from rbqmc_cli.kernels.pairs.lookup import CONTACT_WINDOW, ENERGY, SLOPE, PairTable, look_up
from rbqmc_cli.kernels.random_streams import below, fill_words, room_for_words
from rbqmc_cli.kernels.walkers import LOCAL_ENERGY, Walkers


class ShuffledBatches(NamedTuple):
    """The smooth remainder of the split pair terms, from batches of `size` without replacement.

    The rest is scratch space: a random `order` of the atoms, and in that order, as [3, places + 16],
    their coordinates and their sums.
    """

    table: PairTable
    size: int
    words: Array
    order: Array
    gathered: Array
    gradients: Array


def shuffled_batches(table: PairTable, size: int, layout: Layout) -> ShuffledBatches:
    atoms, dtype = layout.atoms, layout.coordinates.dtype
    vectors = (scratch(dtype, 3, padded(atoms) + LANES) for _ in range(2))
    return ShuffledBatches(table, size, room_for_words(atoms), scratch(np.int32, atoms), *vectors)


@inline
def batch_factors(atoms: int, size: int) -> tuple[float, float]:
    """The scales of a pair and of a triple in a batch: (N-1)/(p-1) and (N-1)(N-2)/((p-1)(p-2))."""
    pair = (atoms - 1) / max(size - 1, 1)
    return pair, pair * (atoms - 2) / max(size - 2, 1)


@inline
def square_of_sum(square: Any, sum_of_squares: Any, pair_factor: Any, triple_factor: Any) -> Any:
    """The estimate of |sum_j t_j|^2 over all atoms, from |sum t|^2 and sum |t|^2 over a batch."""
    return pair_factor * sum_of_squares + triple_factor * (square - sum_of_squares)


@inline
def draw_members(order: Array, atoms: int, count: int, words: Array) -> None:
    """Moves `count` atoms, drawn without replacement, to the front of a permutation (Fisher-Yates)."""
    for place in range(count):
        other = place + below(words[place], atoms - place)
        order[place], order[other] = order[other], order[place]


@stage
def shuffle_atoms(visit: Visit[Walkers], far: ShuffledBatches, purpose: int) -> None:
    atoms = len(far.order)
    for atom in range(atoms):
        far.order[atom] = atom
    fill_words(far.words, atoms, visit.walker.key, visit.step, purpose)
    draw_members(far.order, atoms, atoms, far.words)


@stage
def sum_batches(
    visit: Visit[Walkers], far: ShuffledBatches, layout: Layout, sums: Array, hbar2_over_m: float
) -> None:
    """Writes L_i to `sums`, and adds sum_{i<j} (D lap u + W) - (D/2) sum_i |L_i|^2, all estimated.

    The permutation is dealt out to N // size batches, like cards. Where `size` does not divide N
    some batches are larger, and each is scaled by its own size. The square needs a size of 3 or more.
    """
    atoms, gathered, order = layout.atoms, far.gathered, far.order
    batches = atoms // far.size
    members, larger = divmod(atoms, batches)
    for axis in range(3):
        for place in range(atoms):
            gathered[axis, place] = layout.coordinates[axis, order[place]]
    zero = filled(load(gathered, 0, 0), 0.0)
    small_factors, large_factors = batch_factors(atoms, members), batch_factors(atoms, members + 1)
    energy = square = 0.0
    # A lane is a batch.
    for member in range(members + 1):
        for first in range(0, batches if member < members else larger, LANES):
            lanes, larger_lanes = leading_bits(batches - first), leading_bits(max(larger - first, 0))
            own = load_points(gathered, member * batches + first)
            gradient, squares, pair_energies = (zero, zero, zero), zero, zero
            for other in range(members + (larger_lanes != 0)):
                if other != member:
                    offsets = separation(layout.box, own, load_points(gathered, other * batches + first))
                    mask = mask_from_bits(lanes if max(member, other) < members else larger_lanes)
                    slope, pair_energy, _ = look_up(
                        far.table, dot(offsets, offsets), mask, SLOPE, ENERGY, CONTACT_WINDOW
                    )
                    gradient = add_scaled(gradient, slope, offsets)
                    squares = multiply_add(slope * slope, dot(offsets, offsets), squares)
                    pair_energies += pair_energy
            is_larger = mask_from_bits(larger_lanes)
            pair_factor = where(is_larger, zero + large_factors[0], small_factors[0])
            triple_factor = where(is_larger, zero + large_factors[1], small_factors[1])
            energy += total(pair_factor * pair_energies)
            square += total(square_of_sum(dot(gradient, gradient), squares, pair_factor, triple_factor))
            for axis in range(3):
                store(pair_factor * gradient[axis], far.gradients, axis, member * batches + first)
    for axis in range(3):
        for place in range(atoms):
            sums[axis, order[place]] = far.gradients[axis, place]
    visit.sums[LOCAL_ENERGY] += 0.5 * (energy - hbar2_over_m * square)
