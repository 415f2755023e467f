"""From a deck's choice of method to a sampler with its tables."""

import math
from functools import cached_property
from typing import Any, Literal

import numpy as np

from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.kernels.one_body.orbital import OneBody
from rbqmc_cli.kernels.pairs.lookup import PairTable
from rbqmc_cli.kernels.walkers import CLUSTER, count_clusters
from rbqmc_cli.methods.ensemble import Sampler
from rbqmc_cli.methods.estimators import Estimator, ShuffledBatches
from rbqmc_cli.methods.langevin import langevin_step
from rbqmc_cli.methods.metropolis import metropolis_step
from rbqmc_cli.methods.replacement import Replacement, replacement_step
from rbqmc_cli.methods.system import Step, System
from rbqmc_cli.model.jastrow import within
from rbqmc_cli.model.pairs import pair_function, split_pair_function
from rbqmc_cli.model.system import Model
from rbqmc_cli.tables.draws import plan_draws
from rbqmc_cli.tables.layout import near_pairs, plan_layout, plan_rows
from rbqmc_cli.tables.one_body import tabulate_one_body
from rbqmc_cli.tables.pairs import PairFunction, tabulate_pair

PAPER_SIZES = {"vmc": 2, "dmc": 3}
# Below this many atoms, summing all pairs takes less time than drawing some.
FEW_ATOMS = 80
# Up to here most atoms are near an edge, where opposite draws have little to cancel.
ONE_DRAW_ATOMS = 250


def precision_of(deck: Deck) -> Any:
    return np.float32 if deck.precision == "single" else np.float64


def film_thickness(model: Model) -> float:
    """The standard deviation in A of an atom's height under the surface factor alone."""
    if model.surface is None:
        return math.inf
    heights = model.start[:, 2].min() + model.spacing * np.linspace(-20, 20, 20_001)
    logarithm = model.surface(heights)[0]
    density = np.exp(2 * (logarithm - logarithm.max()))
    return float(np.sqrt(np.cov(heights, aweights=density, ddof=0))) or math.inf


def build_sampler(
    deck: Deck, model: Model, kind: Literal["vmc", "dmc"], one_body: OneBody | None = None
) -> Sampler:
    """The sampler of `deck.vmc` or `deck.dmc`, at its first time step. `one_body` saves making it again."""
    return _Builder(deck, model, kind).sampler(one_body or tabulate_one_body(model, precision_of(deck)))


class _Builder:
    def __init__(self, deck: Deck, model: Model, kind: Literal["vmc", "dmc"]) -> None:
        self.model, self.kind, self.batch = model, kind, deck.random_batch
        self.section = deck.vmc if kind == "vmc" else deck.dmc
        self.dtype = precision_of(deck)
        self.table_errors = [0.0]
        self.reach = model.jastrow.reach if model.jastrow else 0.0
        self.is_batched = self.section.method == "random_batch"
        self.sampled_sites = self.is_batched and self.batch.sites == "sampled" and bool(model.site_width)
        self.replaces = self.is_batched and self.batch.replacement and model.atoms > 1
        self.size = self.batch.size
        if self.replaces and self.size == "auto":
            self.size = PAPER_SIZES[kind]
        self.draws = self.batch.draws or (1 if model.atoms <= ONE_DRAW_ATOMS else 2)
        self.r_cut = deck.r_cut
        if self.section.method == "metropolis" and self.size == "auto" and self.reach < model.cutoff:
            self.r_cut = max(self.r_cut, self.reach)  # then only W's weak tail is left to the draws

        # A wider skin means more pairs at every step, and a narrower one more frequent lists.
        variance = self.section.time_steps[0] * (1 if kind == "vmc" else model.hbar2_over_m)
        self.skin = min(55 * math.sqrt(variance), 0.5 * model.spacing)
        # Split terms need every near pair on the list. Draws are unbiased with any list, however stale.
        leash = self.skin / 2
        if self.size == "auto":
            leash, self.skin = min(self.r_cut / 3, 0.6 * model.spacing), 0.0
        uses_lists = self.energy_is_batched or (self.is_batched and not self.replaces)
        self.layout = plan_layout(model, leash if uses_lists else model.spacing)

    @property
    def energy_is_batched(self) -> bool:
        if self.section.energy != "auto":
            return self.section.energy == "batch"
        # Exact moves within a finite reach cost O(N) a sweep, and so should the energy.
        return self.is_batched or (self.section.method == "metropolis" and self.reach < self.model.cutoff)

    def sampler(self, one_body: OneBody) -> Sampler:
        model, clusters = self.model, count_clusters(self.model.atoms)
        energy = self.estimated(triples=True) if self.energy_is_batched else self.exact()
        system = System(self.layout, one_body, model.dimensions, model.hbar2_over_m, float(model.tail_energy))
        # Each cluster lists half of those within its radius, plus its own size.
        reached = 2 * (self.r_cut + self.skin) / np.array(self.layout.pitch) + 1
        grid = (self.layout.slabs, self.layout.layers, self.layout.rows)
        return Sampler(
            step=self.step(system, energy),
            system=system,
            dtype=self.dtype,
            words=max(4 * self.draws * clusters, 6 * CLUSTER * clusters + 9),
            list_capacity=int(clusters * (np.minimum(reached, grid).prod() / 2 + 2))
            if self.is_batched
            else 0,
            noisy=not energy.is_exact,
            table_error=max(self.table_errors),
        )

    def step(self, system: System, energy: Estimator) -> Step:
        if self.section.method == "metropolis":
            rows = plan_rows(self.whole_table, self.reach, self.layout)
            return metropolis_step(system, rows, energy, self.kind == "dmc", film_thickness(self.model))
        if self.replaces:
            short, long = self.split_tables
            rows, size = plan_rows(short, self.r_cut, self.layout), min(int(self.size), self.model.atoms)
            own_energy = self.kind == "dmc" and self.energy_is_batched
            return replacement_step(
                system, Replacement(rows, long, size, self.sampled_sites, own_energy), energy
            )
        drift = self.estimated(triples=False) if self.is_batched else self.exact()
        is_same = self.is_batched and self.energy_is_batched and self.size != 2
        return langevin_step(
            system, energy if is_same or (drift.is_exact and energy.is_exact) else drift, energy
        )

    def exact(self, sampled_sites: bool = False) -> Estimator:
        return Estimator(near_pairs(self.whole_table, math.inf, self.layout), None, sampled_sites)

    def estimated(self, triples: bool) -> Estimator:
        model, radius = self.model, self.r_cut + self.skin
        if self.size != "auto" and model.atoms > 1:
            short, long = self.split_tables
            far: Any = ShuffledBatches(long, min(max(self.size, 3 if triples else 2), model.atoms))
            return Estimator(near_pairs(short, radius, self.layout), far, self.sampled_sites)
        if model.atoms < FEW_ATOMS or radius >= model.cutoff or not (model.jastrow or model.pair_potential):
            return self.exact(self.sampled_sites)
        far = plan_draws(self.layout, self.cut(pair_function(model)), radius, model.hbar2_over_m, self.draws)
        return Estimator(near_pairs(self.whole_table, radius, self.layout), far, self.sampled_sites)

    @cached_property
    def whole_table(self) -> PairTable:
        return self.table(pair_function(self.model), self.outer_knot)

    @cached_property
    def split_tables(self) -> tuple[PairTable, PairTable]:
        short, long = split_pair_function(self.model, self.r_cut)
        # A batch's pairs lie at all distances, which would take many windows.
        knot = self.model.cutoff if self.model.cutoff < math.inf else self.r_cut
        return self.table(short, self.r_cut), self.table(long, knot, windows=False)

    @property
    def outer_knot(self) -> float:
        return self.model.cutoff if self.model.cutoff < math.inf else self.reach

    def cut(self, function: Any) -> PairFunction:
        return lambda r: within(self.model.cutoff, r, function(r))

    def table(self, function: PairFunction, knot: float, windows: bool = True) -> PairTable:
        model = self.model
        table, error = tabulate_pair(
            self.cut(function), knot, model.spacing, model.hbar2_over_m, self.dtype, windows
        )
        self.table_errors.append(error)
        return table
