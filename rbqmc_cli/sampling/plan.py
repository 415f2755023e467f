"""What every method builds its sampler from: the model's tables, each made once if it is needed."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from rbqmc_cli.deck.sampling import Sampling
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.jit.memory import padded, scratch
from rbqmc_cli.kernels.one_body.orbital import OneBody
from rbqmc_cli.kernels.pairs.lookup import PairTable, RowTable
from rbqmc_cli.kernels.walkers import walker_fields
from rbqmc_cli.model.pairs import pair_function, split_pair_function
from rbqmc_cli.model.system import Model
from rbqmc_cli.sampling.ensemble import Sampler
from rbqmc_cli.sampling.local_energy import Estimator
from rbqmc_cli.sampling.system import AtomTerms, Step, System
from rbqmc_cli.tables.layout import near_pairs, plan_layout
from rbqmc_cli.tables.one_body import tabulate_one_body
from rbqmc_cli.tables.pairs import PairFunction, outer_knot, tabulate_pair
from rbqmc_cli.tables.tail import tabulate_tail


def precision_of(deck: Deck) -> DTypeLike:
    return np.float32 if deck.precision == "single" else np.float64


class Plan:
    """`variance` in A^2 is that of a step's random move. `one_body` saves making those tables again."""

    def __init__(
        self, deck: Deck, model: Model, section: Sampling, variance: float, one_body: OneBody | None = None
    ) -> None:
        self.deck = deck
        self.model = model
        self.section = section
        self.variance = variance
        self.dtype = precision_of(deck)
        self.one_body = one_body or tabulate_one_body(model, self.dtype)
        open_tail = model.hamiltonian.open_tail
        self.tail = tabulate_tail(open_tail) if open_tail else None
        self._table_errors = [0.0]
        self._splits: dict[float, tuple[PairTable, RowTable]] = {}

    def wants_batch_energy(self, by_default: bool) -> bool:
        return by_default if self.section.energy == "auto" else self.section.energy == "batch"

    def system(self, leash: float | None = None) -> System:
        """Atoms are sorted again when one has moved by `leash` in A, which only neighbour lists need."""
        model = self.model
        dtype = self.dtype
        places = padded(model.atoms)
        layout = plan_layout(model, model.spacing if leash is None else leash, dtype)
        terms = AtomTerms(scratch(dtype, 3, places), scratch(dtype, 3, places), scratch(dtype, places, 4))
        return System(
            layout, self.one_body, model.dimensions, model.hbar2_over_m, model.hamiltonian.tail_energy, terms
        )

    def exact(self, system: System, sampled_sites: bool = False) -> Estimator:
        return Estimator(
            near_pairs(self.whole_table, math.inf, system.layout), None, sampled_sites, self.tail
        )

    def sampler(
        self, step: Step, system: System, energy: Estimator, drift: Estimator | None = None
    ) -> Sampler:
        """The step's estimators decide whether it is noisy, and the first length of a neighbour list."""
        layout = system.layout
        radius = (drift or energy).near.radius
        capacity = 0
        if radius < math.inf:
            # Each cluster lists half of those within its radius, plus its own size.
            grid = (layout.slabs, layout.layers, layout.rows)
            reached = np.minimum(2 * radius / np.array(layout.pitch) + 1, grid)
            capacity = int(layout.starts[-1] * (reached.prod() / 2 + 2))
        fields = walker_fields(layout.atoms, self.dtype, capacity)
        return Sampler(step, system, fields, not energy.is_exact, max(self._table_errors))

    @cached_property
    def whole_table(self) -> PairTable:
        return self.table(pair_function(self.model), outer_knot(self.model, self.model.trial.reach))

    def split_tables(self, r_cut: float) -> tuple[PairTable, RowTable]:
        """The pair terms within r_cut, and their smooth remainder."""
        if r_cut not in self._splits:
            short, long = split_pair_function(self.model, r_cut)
            # A batch's pairs lie at all distances, which would take many windows.
            model = self.model
            rest, error = tabulate_pair(
                model, long, outer_knot(model, r_cut), self.dtype, compact=False, through_wall=True
            )
            assert isinstance(rest, RowTable)
            self._table_errors.append(error)
            step = model.hamiltonian.step
            self._splits[r_cut] = self.table(short, step if 0 < step < r_cut else r_cut), rest
        return self._splits[r_cut]

    def table(self, function: PairFunction, knot: float) -> PairTable:
        table, error = tabulate_pair(self.model, function, knot, self.dtype)
        self._table_errors.append(error)
        return table


Method = Callable[[Plan], Sampler]
