"""Plain twins of the paths' actions, and paths that a test places."""

from dataclasses import replace

import numpy as np

from rbqmc_cli.model.system import build_model
from rbqmc_cli.paths.pigs import PIGS
from rbqmc_cli.paths.pigs_sampler import PigsSweeper
from rbqmc_cli.paths.sweeps.groups import without_exchange
from rbqmc_cli.paths.sweeps.pigs_passes import PigsPath
from rbqmc_cli.paths.sweeps.schedule import schedule_row
from rbqmc_cli.sampling.ensemble import Ensemble
from scripts import fixed_sampling

D = 12.119232


def shipped(name, *overrides):
    return fixed_sampling.shipped(name, "observables=null", *overrides)


def bulk(*overrides):
    return shipped("bulk_liquid", *overrides)


def link_sums(functions, ends, wrapped=None):
    """The action of links with the `ends` [..., 2, 3], from functions of r that give u0, A and B."""
    r = np.linalg.norm(ends if wrapped is None else wrapped, axis=-1)
    u0, across, along = (np.mean(values, axis=-1) for values in functions(r))
    return (
        u0 + across * np.square(np.diff(ends, axis=-2)).sum(axis=(-1, -2)) + along * np.diff(r)[..., 0] ** 2
    )


def table_action(table, ends, wrapped=None):
    def functions(r):
        mantissa, exponent = np.frexp(r * r * table.scale)
        part, x = np.divmod(2 * mantissa - 1, 1 / 128)
        value, slope, across, along = np.moveaxis(table.rows[128 * (exponent - 1) + part.astype(int)], -1, 0)
        return value + slope * x, across, along

    return link_sums(functions, ends, wrapped)


class PathBench:
    """A deck's moves. `pairs` replaces fields of their pair action."""

    def __init__(self, deck, threads=1, **pairs):
        self.model = build_model(deck)
        self.deck = PIGS.completed(deck, self.model)
        sampler = PIGS.sampler(self.deck, self.model)
        self.near = sampler.action.interactions.near
        self.pairs = sampler.action.interactions._replace(**pairs)
        self.sampler = replace(sampler, action=sampler.action._replace(interactions=self.pairs))
        self.sweeper = PigsSweeper(Ensemble(self.sampler, threads))
        self.time_step = self.deck.pigs.time_step

    def run(self, beads, planned, step=1, shift=0.2, height=4):
        """Moves `beads` [walkers, atoms, 3, slices] in place, by one pass."""
        keys = np.arange(1, len(beads) + 1, dtype=np.uint64)
        sizes = {"shift": shift, "height": height}
        return self.sweeper.run(PigsPath(keys, beads), step, [schedule_row(planned, 0)], sizes)

    def run_groups(self, beads, planned, step, permutations=None, size=0.0):
        """The same for a move of groups. With `permutations` [walkers, atoms], the paths are rings."""
        paths = without_exchange(np.arange(1, len(beads) + 1, dtype=np.uint64), beads)
        if permutations is not None:
            paths = paths._replace(permutation=permutations)
        return self.sweeper.run_groups(paths, step, [schedule_row(planned, 0)], {planned.move: size})
