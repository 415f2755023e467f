"""From a deck to the Hamiltonian and the trial function that it describes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck import ansatz
from rbqmc_cli.deck.idle_keys import idle_key_warnings
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.errors import InputError
from rbqmc_cli.model.bound_state import BoundState, solve_bound_state
from rbqmc_cli.model.coordinates import Coordinate
from rbqmc_cli.model.external import External, build_external
from rbqmc_cli.model.functions import Function, TripleFunction
from rbqmc_cli.model.identity import content_digests, fingerprint
from rbqmc_cli.model.jastrow import Jastrow
from rbqmc_cli.model.lattice import flat_sites, sampled_distances, site_images
from rbqmc_cli.model.orbitals import Orbitals, build_orbitals
from rbqmc_cli.model.pair_factor import TabulatedExponent, build_jastrow, core_warnings, start_warnings
from rbqmc_cli.model.pair_potentials import Interaction, build_interaction, has_hard_core
from rbqmc_cli.model.start import starting_positions
from rbqmc_cli.model.surface import Bump, GaussianSurface
from rbqmc_cli.model.tables import CORE_HEIGHT, ContinuedTable, Table
from rbqmc_cli.model.tails import Tail
from rbqmc_cli.model.thermal import CONFINING, ThermalRanges, thermal_ranges

if TYPE_CHECKING:
    from rbqmc_cli.model.ripple import Ripple

VISITED_DECAY = 4.0  # a table in z must span the heights where ln chi is within this of its peak
BURIED = "Some atoms start inside the substrate, whose top is at z = 0. Raise lattice.height."


@dataclass(frozen=True, eq=False)
class Model:
    """A system and its trial function, in the deck's units. What the system lacks is None."""

    atoms: int
    dimensions: int  # the coordinates beyond them are exactly 0
    hbar2_over_m: float
    edges: Array  # [3]: the periods of a box centred on the origin; 0 along an open axis
    spacing: float
    sites: Array  # [sites, 3], raised by the bump
    start: Array  # [atoms, 3]: starting positions that do not overlap
    pair_potential: Function | None  # r -> W, uncut; these three complete it, as in `Interaction`
    wall: float
    contact: float
    step: float
    has_hard_core: bool
    cutoff: float  # half the shortest periodic edge, beyond which pairs do not count; infinite when open
    tail_energy: float  # the whole system's energy from beyond the cutoff, at uniform density
    open_tail: Tail | None  # of a film or a cylinder, where it depends on the places along the open axes
    jastrow: Jastrow | None
    surface: TripleFunction | None  # z - h -> ln chi and its two derivatives
    ripple: "Ripple | None"  # the corrugation's part in the surface factor
    heights: tuple[float, float]  # the range of z - h that the trial function lets atoms visit
    site_width: float | None  # r0 in sum_a exp(-|r - R_a|^2/r0^2)
    site_images: Array  # the sites, followed by the periodic images that the site sum needs
    has_own_sites: bool  # whether each atom has only the term of its starting position
    orbitals: Orbitals
    bump: Bump | None  # that the substrate and the surface factor follow
    external: External
    digests: dict[str, str]  # of the contents that come from files or from Python, by the deck's key
    fingerprint: Array
    warnings: tuple[str, ...]
    """What the user should know about the deck, its files and the starting positions."""
    thermal: ThermalRanges | None = None  # of a model at a temperature, which has no trial function

    @property
    def axes(self) -> int:
        """Those along which distances and wave vectors are taken: 1 on a line, 2 on a sheet, or 3."""
        if self.dimensions == 1 or self.is_cylinder:
            return 1
        is_sheet = self.dimensions == 2 or self.edges.any() or self.surface or self.external.vertical
        return 2 if is_sheet and not self.edges[2] else 3

    @property
    def is_cylinder(self) -> bool:
        return bool(self.edges[2] and not self.edges[0])

    @property
    def along(self) -> slice:
        """Which of x, y and z the `axes` are."""
        return slice(2, 3) if self.is_cylinder else slice(0, self.axes)

    @property
    def across(self) -> slice:
        """Those that make up an atom's radius: the same, or in a cylinder the others."""
        return slice(0, 2) if self.is_cylinder else self.along

    @property
    def interaction(self) -> Interaction | None:
        return (
            Interaction(self.pair_potential, self.wall, self.contact, self.step)
            if self.pair_potential
            else None
        )

    @cached_property
    def widths(self) -> Array:
        """[3]: an atom's standard deviation under the orbitals alone, in A; infinite where they set none."""
        widths = self.thermal.widths.copy() if self.thermal else np.full(3, np.inf)
        for coordinate, orbital in self.orbitals.items():
            if not coordinate.period:
                widths[list(coordinate.axes)] = math.sqrt(orbital.variance)
        return widths

    def visited(self, coordinate: Coordinate) -> tuple[float, float]:
        """The range of a coordinate in which atoms are likely to be, in A."""
        if coordinate.period:
            return -coordinate.period / 2, coordinate.period / 2
        if self.thermal and coordinate in self.thermal.spans:
            return self.thermal.spans[coordinate]
        places, margin = coordinate.of(self.start), self.margin
        if orbital := self.orbitals.get(coordinate):
            state = orbital.state
            places, margin = state.heights[orbital.power * state.logarithms > -VISITED_DECAY], 0
        return 0.0 if coordinate.dimensions else float(places.min() - margin), float(places.max() + margin)

    @property
    def margin(self) -> float:
        """How far beyond their starting positions the atoms are likely to spread, in A."""
        widest = float(self.widths[np.isfinite(self.widths)].max(initial=0))
        return 2 * max(self.spacing, self.site_width or 0, 2 * widest)

    @property
    def reach(self) -> float:
        """The distance in A beyond which the Jastrow factor is 1; 0 without one."""
        return self.jastrow.reach if self.jastrow else 0.0


def build_model(deck: Deck, temperature: float | None = None) -> Model:
    """Raises InputError for a table, a function or a bound state that cannot serve.

    At a `temperature` the deck's ansatz is left out. A hard core then gets a Jastrow factor that is never
    sampled, and only tells the tables and the random batches where pairs are to be found.
    """
    if temperature:
        deck = deck.model_copy(update={"ansatz": ansatz.Ansatz()})
    elif missing := deck.missing_ansatz:
        raise InputError(
            "\n".join(f"{key}: {reason}. Only pimc runs without one." for key, reason in missing)
        )
    lattice, factors = deck.lattice, deck.ansatz
    edges, sites = np.array(lattice.edges, dtype=float), flat_sites(lattice)
    start = starting_positions(lattice, sites, deck.hamiltonian.has_substrate or factors.surface is not None)
    external = build_external(deck, sites, start, CONFINING * (temperature or 0))
    buried = external.vertical is not None and start[:, 2].min() < external.vertical.span[0]
    orbitals = build_orbitals(deck, external)
    surface, heights = _surface(deck, external, sites)
    thermal = (
        thermal_ranges(external, lattice, deck.hamiltonian.hbar2_over_m, temperature) if temperature else None
    )
    bump = Bump(lattice.bump.height, lattice.bump.width) if lattice.bump and lattice.bump.height else None
    if bump is not None:
        lifts_sheet = lattice.bump is not None and not lattice.bump.sites_only
        for points in (sites, start) if lifts_sheet else (sites,):
            points[:, 2] += bump(points[:, 0] ** 2 + points[:, 1] ** 2)[0]
        bump = bump if lifts_sheet else None

    pair = build_interaction(deck, start)
    potential, wall, contact, step = pair or (None, 0.0, 0.0, 0.0)
    has_core = potential is not None and (wall > 0 or has_hard_core(potential, deck))
    if thermal and has_core:
        deck = deck.model_copy(
            update={"ansatz": ansatz.Ansatz(jastrow=ansatz.TwoBodyJastrow(kind="two_body"))}
        )
    jastrow = build_jastrow(deck, pair, is_sampled=not thermal)
    tail = Tail(potential, edges) if potential and edges.any() else None
    width = factors.sites.r0 if factors.sites else None
    has_own_sites = isinstance(factors.sites, ansatz.NosanowSites)
    model = Model(
        atoms=lattice.atom_count,
        dimensions=lattice.dimensions,
        hbar2_over_m=deck.hamiltonian.hbar2_over_m,
        edges=edges,
        spacing=lattice.resolved_spacing,
        sites=sites,
        start=start,
        pair_potential=potential,
        wall=wall,
        contact=contact,
        step=step,
        has_hard_core=has_core,
        cutoff=lattice.half_box,
        tail_energy=tail.uniform(lattice.atom_count) if tail else 0.0,
        open_tail=None if edges[: lattice.dimensions].all() else tail,
        jastrow=jastrow,
        surface=surface,
        ripple=_ripple(deck, external, surface),
        heights=(thermal and thermal.heights) or heights,
        site_width=width,
        site_images=start if has_own_sites else site_images(lattice, sites, width) if width else sites,
        has_own_sites=has_own_sites,
        orbitals=orbitals,
        bump=bump,
        external=external,
        digests=content_digests(deck, potential, external, jastrow),
        fingerprint=fingerprint(lattice.resolved_spacing, potential, external, sites),
        warnings=(),
        thermal=thermal,
    )
    for coordinate, table in external.tables:
        if coordinate in orbitals:
            low, high = model.visited(coordinate)
            table.require_heights(
                low if table.abscissa == "z" else table.span[0], high, "ansatz.orbital lets the atoms range"
            )
    return replace(model, warnings=(*_warnings(deck, model, tail), *([BURIED] if buried else [])))


def _surface(
    deck: Deck, external: External, sites: Array
) -> tuple[TripleFunction | None, tuple[float, float]]:
    """The surface factor, and the range of heights that atoms visit about the flat `sites`."""
    section, vertical = deck.ansatz.surface, external.vertical
    if section is None and not (vertical and deck.ansatz.orbital):
        width = deck.ansatz.sites.r0 if deck.ansatz.sites else deck.lattice.resolved_spacing
        margin = width * math.sqrt(VISITED_DECAY)
        return None, (float(sites[:, 2].min() - margin), float(sites[:, 2].max() + margin))
    surface: TripleFunction
    if isinstance(section, ansatz.GaussianSurface):
        surface = GaussianSurface(section.ze, section.z0)
        visited = section.ze + section.z0 * math.sqrt(VISITED_DECAY) * np.array([-1, 1])
    else:
        assert vertical is not None, "the deck refuses a bound state without a substrate"
        # An orbital also feels the other terms in z.
        others = [term for own, term in external.terms.items() if own.axes == (2,) and deck.ansatz.orbital]
        surface = state = solve_bound_state(
            lambda z: sum((term(z) for term in others), vertical(z)),
            deck.hamiltonian.hbar2_over_m,
            vertical.span,
        )
        visited = state.heights[state.logarithms > -VISITED_DECAY]
    if isinstance(vertical, Table):
        vertical.require_heights(visited[0], visited[-1], "ansatz.surface lets the atoms range")
    return surface, (float(visited[0]), float(visited[-1]))


def _ripple(deck: Deck, external: External, surface: TripleFunction | None) -> "Ripple | None":
    if not (getattr(deck.ansatz.surface, "corrugated", False) and external.corrugation):
        return None
    from rbqmc_cli.model.ripple import solve_ripple  # SciPy is slow to import

    assert isinstance(surface, BoundState)
    return solve_ripple(external.corrugation, surface)


def _warnings(deck: Deck, model: Model, tail: Tail | None) -> Iterator[str]:
    lattice, hbar2_over_m, potential = deck.lattice, model.hbar2_over_m, model.pair_potential
    yield from (*lattice.warnings, *idle_key_warnings(deck))
    if isinstance(potential, ContinuedTable):
        table = potential.table
        visited = table.y * table.x**2 < CORE_HEIGHT * hbar2_over_m if deck.ansatz.has_core else table.x >= 0
        # Deep in a core, W r^2 may be small again.
        visited &= table.x > table.x[~visited].max(initial=-1)
        yield from table.warnings(hbar2_over_m / max(lattice.resolved_spacing, table.x[-1] / 4) ** 2, visited)
    for coordinate, table in model.external.tables:
        low, high = model.heights if table is model.external.vertical else model.visited(coordinate)
        yield from table.warnings(hbar2_over_m / (high - low) ** 2, (table.x >= low) & (table.x <= high))
    if model.jastrow and isinstance(exponent := model.jastrow.unbound, TabulatedExponent):
        yield from exponent.table.warnings(1.0, exponent.table.y < exponent.table.y.min() + VISITED_DECAY)
    if (pair := model.interaction) and model.atoms > 1:
        yield from () if model.thermal else core_warnings(deck, pair, model.jastrow)
        yield from start_warnings(deck, pair, float(sampled_distances(model.start, model.edges).min()))
    if tail:
        crowding = (lattice.site_count / lattice.atom_count) ** (1 / tail.axes)
        yield from tail.warnings(hbar2_over_m, lattice.resolved_spacing * crowding, deck.labels)
    for coordinate, term in model.external.terms.items():
        if model.site_width and coordinate.period:
            everywhere = term(np.linspace(*model.visited(coordinate), 101))
            if term(coordinate.of(model.sites)).mean() > (everywhere.max() + everywhere.mean()) / 2:
                yield (
                    "ansatz.sites holds the atoms on the barriers of the external potential along "
                    f"{coordinate.name}. The sites are centred on the origin, so use an odd lattice.size, "
                    "or ansatz.orbital: bound_state."
                )
