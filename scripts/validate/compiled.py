"""ln Phi and the local energy of one configuration, from the kernels that the runs use."""

from typing import Any

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.loading import with_values
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.jit.pointers import dereference
from rbqmc_cli.jit.stages import LOCAL_ENERGY, SUMS, stage
from rbqmc_cli.kernels.geometry import point
from rbqmc_cli.kernels.one_body.orbital import orbital
from rbqmc_cli.kernels.one_body.site_sum import ALL_SITES
from rbqmc_cli.kernels.pairs.lookup import JASTROW
from rbqmc_cli.kernels.pairs.rows import start_rows, sum_row
from rbqmc_cli.methods.ensemble import Ensemble
from rbqmc_cli.methods.metropolis import sweep_without_drift
from rbqmc_cli.methods.selection import build_sampler
from rbqmc_cli.model.system import Model
from rbqmc_cli.walks.population import Population

LOG_AMPLITUDE = SUMS


@stage
def sum_log_amplitude(parameters: Any, visit: Any) -> None:
    """Adds up the terms of ln Phi by which a Metropolis sweep accepts its moves."""
    system, rows = dereference(parameters)
    walker, work, _, _, sums = dereference(visit)
    start_rows(rows, system.layout, work)
    for atom in range(system.layout.atoms):
        position = point(walker.positions, atom)
        sums[LOG_AMPLITUDE] += orbital(system.one_body, position, ALL_SITES, work.found).logarithm
        sums[LOG_AMPLITUDE] -= sum_row(rows, system.layout, work, atom, position, JASTROW).value / 2


def evaluate_compiled(deck: Deck, model: Model, positions: Array, precision: str) -> tuple[float, float]:
    """(ln Phi, E_L) at positions [atoms, 3]."""
    deck = with_values(deck, {"precision": precision, "vmc.method": "metropolis"})
    sampler = build_sampler(deck, model, "vmc")
    population = Population(sampler.empty_walkers(0), model.atoms)
    population.add({"key": np.ones(1, np.uint64), "positions": positions[None]})
    stages = sampler.step.measuring
    (sweep,) = (own for own in stages if own.function is sweep_without_drift().function)
    ensemble = Ensemble(sampler, threads=1)
    program = ensemble.compile([*stages, sum_log_amplitude(*sweep.parameters[:2])])
    (sums,) = ensemble.advance(population.walkers, 0, 1, 0.0, program, SUMS + 1)
    return float(sums[LOG_AMPLITUDE]), float(sums[LOCAL_ENERGY])
