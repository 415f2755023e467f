"""DMC's weights, their sums over the walkers, and the copies that replace them."""

import math
from typing import NamedTuple

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import entry_point
from rbqmc_cli.kernels.exact_sums import add_exactly
from rbqmc_cli.kernels.purposes import BRANCHING
from rbqmc_cli.kernels.random_streams import child_key, fill_words, uniform
from rbqmc_cli.kernels.walkers import ACCEPTED, ATTEMPTED, LOCAL_ENERGY

# A weight this large ends the run anyway, and must not overflow first.
_HEAVIEST = math.exp(20.0)
_LARGEST_LOGARITHM = 10.0


class Control(NamedTuple):
    """What stays the same from one branching to the next. The time step is in 1/K, and the rest in K.

    No branching energy lies below the `floor`, and no sound walker's as far as `runaway` from the `centre`.
    E_T is meant to take ln w to the `pull`.
    """

    time_step: float
    trial_energy: float
    floor: float
    centre: float
    unit: float
    runaway: float
    pull: float


class StepSums(NamedTuple):
    """Over the walkers at one step, of w, and of e = (E_L - centre)/unit, with b for its branching value."""

    weight: float  # w
    first: float  # w e
    second: float  # w e^2
    square: float  # b^2
    changes: float  # (b - the last step's b)^2
    accepted: float
    attempted: float
    limited: float  # the walkers below the floor
    unsound: float  # the walkers that have run away
    spread: float  # (ln w - pull)^2


@entry_point
def weigh(energies: Array, weights: Array, sums: Array, control: tuple[float, ...], limbs: Array) -> None:
    """w *= exp(dt (E_T - (E_old + E_new)/2)) at each step of `sums` [walkers, steps, SUMS].

    Updates `energies` and `weights` [walkers], and adds to `limbs` [steps, StepSums, LIMBS]. `control` has
    the numbers of a Control. Only low energies are limited: a high one ends a walker, which does no harm.
    """
    time_step, trial_energy, floor, centre, unit, runaway, pull = control
    for walker in range(len(energies)):
        for step in range(sums.shape[1]):
            old = max(energies[walker], floor)
            energy = sums[walker, step, LOCAL_ENERGY]
            new = max(energy, floor)
            energies[walker] = energy
            weight = weights[walker] * math.exp(time_step * (trial_energy - 0.5 * (old + new)))
            weight = weights[walker] = weight if weight < _HEAVIEST else _HEAVIEST
            excess = (energy - centre) / unit
            terms = StepSums(
                weight,
                weight * excess,
                weight * excess * excess,
                ((new - centre) / unit) ** 2,
                ((new - old) / unit) ** 2,
                sums[walker, step, ACCEPTED],
                sums[walker, step, ATTEMPTED],
                1.0 * (energy < floor),
                0.0 if abs(energy - centre) < runaway else 1.0,
                min(abs(math.log(weight) - pull), _LARGEST_LOGARITHM) ** 2,
            )
            for column in range(len(terms)):
                if terms[column]:
                    add_exactly(limbs[step, column], terms[column])


@entry_point
def count_copies(keys: Array, weights: Array, step: int, words: Array, copies: Array) -> int:
    """Fills `copies` with floor(w + xi), and returns their sum. `words` [BLOCK] is scratch space."""
    total = 0
    for walker in range(len(keys)):
        fill_words(words, 1, keys[walker], step, BRANCHING)
        copies[walker] = int(weights[walker] + uniform(words[0]))
        total += copies[walker]
    return total


@entry_point
def plan_copies(keys: Array, copies: Array, step: int, moves: Array, new_keys: Array) -> int:
    """Counts the moves that leave the walkers' copies in the first sum(copies) = len(new_keys) slots.

    Fills `moves` [2, slots] with their sources and targets, and `new_keys` with their keys.
    A surviving walker keeps its key, and stays in its slot if that is among them.
    """
    count = target = 0
    for source in range(len(copies)):
        for copy in range(1 if source < len(new_keys) else 0, copies[source]):
            while target < len(copies) and copies[target] > 0:
                target += 1
            moves[0, count] = source
            moves[1, count] = target
            new_keys[count] = child_key(keys[source], step, copy) if copy else keys[source]
            count = count + 1
            target = target + 1
    return count
