"""A model is a box, its atoms, their Hamiltonian and a trial function. `build_model` makes it from a deck."""

from dataclasses import dataclass, replace

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.ansatz import Ansatz
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.deck.working_units import naming_working_units
from rbqmc_cli.errors import InputError
from rbqmc_cli.findings.finding import Finding
from rbqmc_cli.model.box import Box
from rbqmc_cli.model.checks import model_findings, require_tables_to_cover
from rbqmc_cli.model.external import external_hamiltonian
from rbqmc_cli.model.hamiltonian import Hamiltonian
from rbqmc_cli.model.identity import content_digests, fingerprint
from rbqmc_cli.model.lattice import flat_sites
from rbqmc_cli.model.pair_potentials import build_pair_term
from rbqmc_cli.model.ranges import (
    CONFINING_ENERGY,
    Ranges,
    ground_state_ranges,
    thermal_ranges,
    trial_heights,
)
from rbqmc_cli.model.sheet import Sheet
from rbqmc_cli.model.start import starting_positions
from rbqmc_cli.model.terms import PairTerm
from rbqmc_cli.model.trial import TrialFunction, build_trial_function


@dataclass(frozen=True, eq=False)
class Model:
    """A system and its trial function, in the deck's units."""

    # The geometry
    box: Box
    sheet: Sheet
    spacing: float  # between the sites; the usual unit of length
    sites: Array  # [sites, 3]
    # The atoms
    start: Array  # [atoms, 3]: starting positions that do not overlap
    hbar2_over_m: float
    # Their physics
    hamiltonian: Hamiltonian
    trial: TrialFunction
    ranges: Ranges
    # What a results file knows the model by
    digests: dict[str, str]  # of the contents that come from files or from Python, by the deck's key
    fingerprint: Array
    findings: tuple[Finding, ...] = ()
    """What the user should know about the deck, its files and the starting positions."""

    @property
    def atoms(self) -> int:
        return len(self.start)

    @property
    def dimensions(self) -> int:
        return self.box.dimensions

    @property
    def edges(self) -> Array:
        return self.box.edges

    def with_trial(self, trial: TrialFunction) -> "Model":
        """The same system with other factors, whose atoms stay at the same heights above the sheet."""
        ranges = ground_state_ranges(trial, self.start, self.spacing, self.ranges.heights)
        return replace(self, trial=trial, ranges=ranges)

    def patch(self, atoms: int) -> "Model":
        """Only the first so many atoms, and without the constant energy of the uniform tail."""
        terms = [
            replace(term, tail_energy=0.0) if isinstance(term, PairTerm) else term
            for term in self.hamiltonian.terms
        ]
        hamiltonian = replace(self.hamiltonian, terms=tuple(terms))
        return replace(self, start=self.start[:atoms], hamiltonian=hamiltonian)


def build_model(deck: Deck, temperature: float | None = None) -> Model:
    """Raises InputError for a table, a function or a bound state that cannot serve.

    At a `temperature` the deck's ansatz is left out, and the trial function has no factors.
    """
    assert not any(deck.further_decades), "the deck must be in its working units"
    with naming_working_units(deck.labels):
        return _build(deck, temperature)


def _build(deck: Deck, temperature: float | None) -> Model:
    if temperature:
        deck = deck.model_copy(update={"ansatz": Ansatz()})
    elif missing := deck.missing_ansatz:
        lines = [f"{key}: {reason}." for key, reason in missing]
        raise InputError("\n".join([*lines, "Or use rbqmc solve, which builds the trial function."]))
    lattice = deck.lattice
    spacing = lattice.resolved_spacing
    hbar2_over_m = deck.hamiltonian.hbar2_over_m

    has_surface = deck.hamiltonian.has_substrate or deck.ansatz.surface is not None
    box = Box(lattice.dimensions, np.array(lattice.edges, dtype=float), has_surface)
    sheet, sheet_of_sites = _sheets(deck)
    level_sites = flat_sites(lattice)
    level_start = starting_positions(lattice, level_sites, has_surface)
    sites = sheet_of_sites.raised(level_sites)
    start = sheet.raised(level_start)

    confining = CONFINING_ENERGY * temperature if temperature else 0.0
    hamiltonian = external_hamiltonian(deck, sheet, level_sites, level_start, confining)
    if pair := build_pair_term(deck, box, start):
        hamiltonian = replace(hamiltonian, terms=(pair, *hamiltonian.terms))

    if temperature:
        trial = TrialFunction()
        ranges = thermal_ranges(hamiltonian, box, level_sites, start, spacing, hbar2_over_m, temperature)
    else:
        trial = build_trial_function(deck, hamiltonian, sites, start)
        ranges = ground_state_ranges(trial, start, spacing, trial_heights(trial, level_sites, spacing))
    require_tables_to_cover(hamiltonian, trial, ranges)

    return Model(
        box=box,
        sheet=sheet,
        spacing=spacing,
        sites=sites,
        start=start,
        hbar2_over_m=hbar2_over_m,
        hamiltonian=hamiltonian,
        trial=trial,
        ranges=ranges,
        digests=content_digests(deck, hamiltonian, trial.jastrow),
        fingerprint=fingerprint(spacing, hamiltonian, sites),
        findings=tuple(model_findings(deck, hamiltonian, trial, ranges, sites, temperature)),
    )


def _sheets(deck: Deck) -> tuple[Sheet, Sheet]:
    """The sheet, and the surface on which the sites lie. They differ if a bump raises only the sites."""
    bump = deck.lattice.bump
    if bump is None:
        return Sheet(), Sheet()
    curved = Sheet(bump.height, bump.width)
    return Sheet() if bump.sites_only else curved, curved
