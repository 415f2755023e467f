"""DMC's weights, and the copies that replace them."""

import math

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import entry_point
from rbqmc_cli.kernels.purposes import BRANCHING
from rbqmc_cli.kernels.random_streams import BLOCK, child_key, fill_words, uniform

# A weight this large ends the run anyway, and must not overflow first.
_LARGEST_EXPONENT = 20.0


@entry_point
def weigh(
    keys: Array,
    old: Array,
    new: Array,
    step: int,
    control: tuple[float, float, float],
    weights: Array,
    copies: Array,
) -> None:
    """w = exp(dt (E_T - (E_old + E_new)/2)), and floor(w + xi) copies. All arrays are [walkers].

    `control` is dt in 1/K, E_T, and the least branching energy, in K.
    Only low energies are limited: a high one ends a walker, which does no harm.
    """
    time_step, trial_energy, floor = control
    words = np.empty(BLOCK, np.int32)
    for walker in range(len(keys)):
        exponent = time_step * (trial_energy - 0.5 * (max(old[walker], floor) + max(new[walker], floor)))
        weights[walker] = math.exp(exponent if exponent < _LARGEST_EXPONENT else _LARGEST_EXPONENT)
        fill_words(words, 1, keys[walker], step, BRANCHING)
        copies[walker] = int(weights[walker] + uniform(words[0]))


@entry_point
def plan_copies(keys: Array, copies: Array, step: int) -> tuple[Array, Array, Array]:
    """The sources, targets and keys that leave the walkers' copies in the first sum(copies) slots.

    A surviving walker keeps its key, and stays in its slot if that is among them.
    """
    total = 0
    for number in copies:
        total += number
    sources, targets, new_keys = (
        np.empty(total, np.int64),
        np.empty(total, np.int64),
        np.empty(total, np.uint64),
    )
    moves = target = 0
    for source in range(len(copies)):
        for copy in range(1 if source < total else 0, copies[source]):
            while target < len(copies) and copies[target] > 0:
                target += 1
            sources[moves], targets[moves] = source, target
            new_keys[moves] = child_key(keys[source], step, copy) if copy else keys[source]
            moves, target = moves + 1, target + 1
    return sources[:moves], targets[:moves], new_keys[:moves]
