"""What only a built model can show to be wrong or doubtful in a deck."""

from collections.abc import Iterator

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.idle_keys import idle_key_warnings
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.model.hamiltonian import Hamiltonian
from rbqmc_cli.model.lattice import sampled_distances
from rbqmc_cli.model.pair_factor import TabulatedExponent, core_warnings, start_warnings
from rbqmc_cli.model.ranges import VISITED_DECAY, Ranges
from rbqmc_cli.model.tables import CORE_HEIGHT, ContinuedTable, Table
from rbqmc_cli.model.terms import PairTerm
from rbqmc_cli.model.trial import TrialFunction

BURIED = "Some atoms start inside the substrate, whose top is at z = 0. Raise lattice.height."


def require_tables_to_cover(hamiltonian: Hamiltonian, trial: TrialFunction, ranges: Ranges) -> None:
    """Refuses a table of the external potential that ends where the trial function lets atoms go."""
    substrate = hamiltonian.substrate
    if trial.surface and substrate and isinstance(substrate.potential, Table):
        substrate.potential.require_heights(*ranges.heights, "ansatz.surface lets the atoms range")
    for coordinate, table in hamiltonian.tables:
        if coordinate in trial.orbitals:
            low, high = ranges.visited(coordinate)
            if table.abscissa != "z":  # a table in a distance serves both signs
                low = table.span[0]
            table.require_heights(low, high, "ansatz.orbital lets the atoms range")


def model_warnings(
    deck: Deck,
    hamiltonian: Hamiltonian,
    trial: TrialFunction,
    ranges: Ranges,
    sites: Array,
    temperature: float | None,
) -> Iterator[str]:
    lattice = deck.lattice
    pair = hamiltonian.pair
    yield from lattice.warnings
    yield from idle_key_warnings(deck)
    if pair:
        is_core_avoided = pair.has_hard_core if temperature else deck.ansatz.has_core
        yield from _pair_table_warnings(deck, pair, is_core_avoided)
    yield from _external_table_warnings(deck, hamiltonian, ranges)
    if trial.jastrow and isinstance(trial.jastrow.unbound, TabulatedExponent):
        table = trial.jastrow.unbound.table
        yield from table.warnings(1.0, table.y < table.y.min() + VISITED_DECAY)
    if pair and lattice.atom_count > 1:
        if not temperature:
            yield from core_warnings(deck, pair, trial.jastrow)
        gap = float(sampled_distances(ranges.start, np.array(lattice.edges, dtype=float)).min())
        yield from start_warnings(deck, pair, gap)
    if pair and pair.tail:
        crowding = (lattice.site_count / lattice.atom_count) ** (1 / pair.tail.axes)
        distance = lattice.resolved_spacing * crowding
        yield from pair.tail.warnings(deck.hamiltonian.hbar2_over_m, distance, deck.labels)
    if trial.sites:
        yield from _barrier_warnings(hamiltonian, ranges, sites)
    substrate = hamiltonian.substrate
    if substrate and substrate.sheet.heights(ranges.start).min() < substrate.potential.span[0]:
        yield BURIED


def _pair_table_warnings(deck: Deck, pair: PairTerm, is_core_avoided: bool) -> list[str]:
    if not isinstance(pair.potential, ContinuedTable):
        return []
    table = pair.potential.table
    hbar2_over_m = deck.hamiltonian.hbar2_over_m
    core_end = -1.0
    if is_core_avoided:  # deep in a core, W r^2 may be small again
        core_end = table.x[table.y * table.x**2 >= CORE_HEIGHT * hbar2_over_m].max(initial=-1)
    length = max(deck.lattice.resolved_spacing, table.x[-1] / 4)
    return table.warnings(hbar2_over_m / length**2, table.x > core_end)


def _external_table_warnings(deck: Deck, hamiltonian: Hamiltonian, ranges: Ranges) -> Iterator[str]:
    substrate = hamiltonian.substrate
    for coordinate, table in hamiltonian.tables:
        is_substrate = substrate is not None and table is substrate.potential
        low, high = ranges.heights if is_substrate else ranges.visited(coordinate)
        energy = deck.hamiltonian.hbar2_over_m / (high - low) ** 2
        yield from table.warnings(energy, (table.x >= low) & (table.x <= high))


def _barrier_warnings(hamiltonian: Hamiltonian, ranges: Ranges, sites: Array) -> Iterator[str]:
    for coordinate, potential in hamiltonian.separable.items():
        if not coordinate.period:
            continue
        everywhere = potential(np.linspace(*ranges.visited(coordinate), 101))
        if potential(coordinate.of(sites)).mean() > (everywhere.max() + everywhere.mean()) / 2:
            yield (
                "ansatz.sites holds the atoms on the barriers of the external potential along "
                f"{coordinate.name}. The sites are centred on the origin, so use an odd lattice.size, "
                "or ansatz.orbital: bound_state."
            )
