"""What other potentials and factors cost, in helium's own box."""

import math
from statistics import median

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.scaling.timing import StepTimer
from rbqmc_cli.walkers.dmc import DMC
from scripts.bench.baseline import Baseline, Table, compare
from scripts.bench.speed import ROUNDS
from scripts.fixed_sampling import shipped

PERIOD = 0.02186 ** (-1 / 3)
LATTICE = f"hamiltonian.external={{kind: optical_lattice, depth: 5, period: {PERIOD}}}"
TWO_BODY = "ansatz.jastrow={kind: two_body, cutoff: 6}"
# By the method; the first of each is the yardstick.
CHANGES = {
    "random_batch": {
        "helium": [],
        "`two_body`": [TWO_BODY],
        "`nosanow`": ["ansatz.sites={kind: nosanow, r0: 2}"],
        "an optical lattice, with its orbital": [LATTICE, "ansatz.orbital=bound_state"],
        "a function U that does not separate": ["hamiltonian.external=function"],
    },
    "metropolis": {
        "helium with `two_body`": [TWO_BODY],
        "hard spheres": [TWO_BODY, "hamiltonian.pair={kind: hard_sphere, diameter: 2.1}"],
        "soft spheres": [TWO_BODY, "hamiltonian.pair={kind: soft_sphere, height: 50, radius: 2.5}"],
    },
}


def egg_box(x: Array, y: Array, z: Array) -> Array:
    return np.prod(np.cos(math.pi / PERIOD * np.array([x, y, z])), axis=0)


def beside_helium(_: Baseline) -> Table:
    yield "DMC of 512 atoms", "with", "ns per atom", "ratio to the first", "range"
    for method, changes in CHANGES.items():
        shared = ["lattice.size=[8,8,8]", "observables=null", f"dmc={{method: {method}, walkers: 16}}"]
        timers = {}
        for name, own in changes.items():
            function = egg_box if "hamiltonian.external=function" in own else None
            timers[name] = StepTimer(shipped("bulk_liquid", *shared, *own, external_potential=function), DMC)
        rounds = [[timer.time(18) for timer in timers.values()] for _round in range(ROUNDS)]
        for index, name in enumerate(timers):
            nanoseconds = 1e9 / 512 * median(row[index] for row in rounds)
            yield method, name, f"{nanoseconds:.0f}", *compare([(row[index], row[0]) for row in rounds])
