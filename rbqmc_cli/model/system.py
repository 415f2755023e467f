"""From a deck to the Hamiltonian and the trial function that it describes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck import ansatz
from rbqmc_cli.deck.consistency import NO_CORE
from rbqmc_cli.deck.idle_keys import idle_key_warnings
from rbqmc_cli.deck.pair_potentials import TablePair
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.errors import InputError
from rbqmc_cli.model import pair_potentials
from rbqmc_cli.model.bound_state import BoundState, solve_bound_state
from rbqmc_cli.model.external import External, build_external
from rbqmc_cli.model.functions import LONGEST_DISTANCE, SHORTEST_DISTANCE, Function, TripleFunction
from rbqmc_cli.model.identity import content_digests, fingerprint
from rbqmc_cli.model.jastrow import Bound, Jastrow, McMillan, Power, Spline
from rbqmc_cli.model.lattice import flat_sites, site_images
from rbqmc_cli.model.start import starting_positions
from rbqmc_cli.model.surface import Bump, GaussianSurface
from rbqmc_cli.model.tables import CORE_HEIGHT, ContinuedTable, Table, pair_table
from rbqmc_cli.model.tails import Tail

if TYPE_CHECKING:
    from rbqmc_cli.model.ripple import Ripple

VISITED_DECAY = 4.0  # a table in z must span the heights where ln chi is within this of its peak
HARD_CORE = 1e3
"""A pair potential has a hard core if W r^2/D exceeds this within one spacing. Helium's reaches 1e4."""
BURIED = "Some atoms start inside the substrate, whose top is at z = 0. Raise lattice.height."


@dataclass(frozen=True, eq=False)
class Model:
    """A system and its trial function, in the deck's units. What the system lacks is None."""

    atoms: int
    dimensions: int  # 3, or 2 where every z is exactly 0
    hbar2_over_m: float
    edges: Array  # [3]: the periods of a box centred on the origin; 0 along an open axis
    spacing: float
    sites: Array  # [sites, 3], raised by the bump
    start: Array  # [atoms, 3]: starting positions that do not overlap
    pair_potential: Function | None  # r -> W, uncut
    has_hard_core: bool
    cutoff: float  # half the shortest periodic edge, beyond which pairs do not count; infinite when open
    tail_energy: float  # the whole system's energy from beyond the cutoff, at uniform density
    film: Tail | None  # of a periodic sheet, whose tail also depends on the atoms' heights
    jastrow: Jastrow | None
    surface: TripleFunction | None  # z - h -> ln chi and its two derivatives
    ripple: "Ripple | None"  # the corrugation's part in the surface factor
    heights: tuple[float, float]  # the range of z - h that the trial function lets atoms visit
    site_width: float | None  # r0 in sum_a exp(-|r - R_a|^2/r0^2)
    site_images: Array  # the sites, followed by the periodic images that the site sum needs
    bump: Bump | None  # that the substrate and the surface factor follow
    external: External
    digests: dict[str, str]  # of the contents that come from files or from Python, by the deck's key
    fingerprint: Array
    warnings: tuple[str, ...]
    """What the user should know about the deck, its files and the starting positions."""

    @property
    def axes(self) -> int:
        """2 for a sheet, whose distances and wave vectors are taken in the plane; else 3."""
        is_sheet = self.dimensions == 2 or self.edges.any() or self.surface or self.external.vertical
        return 2 if is_sheet and not self.edges[2] else 3

    @property
    def margin(self) -> float:
        """How far beyond their starting positions the atoms are likely to spread, in A."""
        return 2 * max(self.spacing, self.site_width or 0)

    @property
    def reach(self) -> float:
        """The distance in A beyond which the Jastrow factor is 1; 0 without one."""
        return self.jastrow.reach if self.jastrow else 0.0


def build_model(deck: Deck) -> Model:
    """Raises InputError for a table, a function or a bound state that cannot serve."""
    lattice, factors = deck.lattice, deck.ansatz
    edges, sites = np.array(lattice.edges, dtype=float), flat_sites(lattice)
    external = build_external(deck.hamiltonian.external, sites, edges)
    start = starting_positions(lattice, sites, external.vertical is not None or factors.surface is not None)
    buried = external.vertical is not None and start[:, 2].min() < external.vertical.span[0]
    surface, heights = _surface(deck, external, sites)
    bump = Bump(lattice.bump.height, lattice.bump.width) if lattice.bump and lattice.bump.height else None
    if bump is not None:
        lifts_sheet = lattice.bump is not None and not lattice.bump.sites_only
        for points in (sites, start) if lifts_sheet else (sites,):
            points[:, 2] += bump(points[:, 0] ** 2 + points[:, 1] ** 2)[0]
        bump = bump if lifts_sheet else None

    potential, tail = _pair_potential(deck, start), None
    if potential is not None:
        pair_potentials.check_pair_potential(potential)
        if lattice.atom_count > 1 and not factors.has_core and _has_hard_core(potential, deck):
            raise InputError(f"ansatz.jastrow: {NO_CORE}.")
        if edges.any():
            tail = Tail(potential, edges)
    width = factors.sites.r0 if factors.sites else None
    return Model(
        atoms=lattice.atom_count,
        dimensions=lattice.dimensions,
        hbar2_over_m=deck.hamiltonian.hbar2_over_m,
        edges=edges,
        spacing=lattice.resolved_spacing,
        sites=sites,
        start=start,
        pair_potential=potential,
        has_hard_core=potential is not None and _has_hard_core(potential, deck),
        cutoff=lattice.half_box,
        tail_energy=tail.uniform(lattice.atom_count) if tail else 0.0,
        film=tail if lattice.dimensions == 3 and edges[2] == 0 else None,
        jastrow=_jastrow(factors.jastrow, 2 * lattice.half_box) if factors.jastrow else None,
        surface=surface,
        ripple=_ripple(deck, external, surface),
        heights=heights,
        site_width=width,
        site_images=site_images(lattice, sites, width) if width else sites,
        bump=bump,
        external=external,
        digests=content_digests(deck, potential, external),
        fingerprint=fingerprint(lattice.resolved_spacing, potential, external, sites),
        warnings=(*_warnings(deck, potential, external, tail, heights), *([BURIED] if buried else [])),
    )


def _warnings(
    deck: Deck,
    potential: Function | None,
    external: External,
    tail: Tail | None,
    heights: tuple[float, float],
) -> Iterator[str]:
    lattice, hbar2_over_m = deck.lattice, deck.hamiltonian.hbar2_over_m
    yield from (*lattice.warnings, *idle_key_warnings(deck))
    if isinstance(potential, ContinuedTable):
        table = potential.table
        visited = table.y * table.x**2 < CORE_HEIGHT * hbar2_over_m if deck.ansatz.has_core else table.x >= 0
        # Deep in a core, W r^2 may be small again.
        visited &= table.x > table.x[~visited].max(initial=-1)
        yield from table.warnings(hbar2_over_m / max(lattice.resolved_spacing, table.x[-1] / 4) ** 2, visited)
    if isinstance(wall := external.vertical, Table):
        visited = (wall.x >= heights[0]) & (wall.x <= heights[1])
        yield from wall.warnings(hbar2_over_m / (heights[1] - heights[0]) ** 2, visited)
    if tail and lattice.atom_count > 1:
        crowding = (lattice.site_count / lattice.atom_count) ** (1 / tail.axes)
        yield from tail.warnings(hbar2_over_m, lattice.resolved_spacing * crowding)


def _pair_potential(deck: Deck, start: Array) -> Function | None:
    pair, lattice = deck.hamiltonian.pair, deck.lattice
    if not isinstance(pair, TablePair):
        return pair
    longest = lattice.half_box
    if math.isinf(longest):
        longest = float(np.linalg.norm(np.ptp(start, axis=0)))
    return pair_table(Table(pair.file, "r"), deck.hamiltonian.hbar2_over_m, lattice.resolved_spacing, longest)


def _has_hard_core(potential: Function, deck: Deck) -> bool:
    r = np.geomspace(SHORTEST_DISTANCE, deck.lattice.resolved_spacing, 200)
    energies = potential(r)
    return bool(np.max((energies - energies[-1]) * r**2) > HARD_CORE * deck.hamiltonian.hbar2_over_m)


def _jastrow(section: ansatz.Jastrow, period: float) -> Jastrow:
    try:
        jastrow = Jastrow(_jastrow_formula(section), period)
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            jastrow(np.array([SHORTEST_DISTANCE, LONGEST_DISTANCE]))
    except ArithmeticError:
        raise InputError(
            f"ansatz.jastrow: u overflows between r = {SHORTEST_DISTANCE:g} and {LONGEST_DISTANCE:g}. "
            "Bring its parameters closer to 1."
        ) from None
    return jastrow


def _jastrow_formula(section: ansatz.Jastrow) -> TripleFunction:
    formula: TripleFunction
    match section:
        case ansatz.PowerLawJastrow():
            return Power(section.strength, section.exponent)
        case ansatz.McMillanJastrow():
            formula = McMillan(section.a, section.b, section.c)
        case ansatz.SplineJastrow():
            formula = Spline(section.a**5, section.cutoff, section.coefficients)
    return Bound(formula, section.binding) if section.binding else formula


def _surface(
    deck: Deck, external: External, sites: Array
) -> tuple[TripleFunction | None, tuple[float, float]]:
    """The surface factor, and the range of heights that atoms visit about the flat `sites`."""
    section, vertical = deck.ansatz.surface, external.vertical
    if section is None:
        width = deck.ansatz.sites.r0 if deck.ansatz.sites else deck.lattice.resolved_spacing
        margin = width * math.sqrt(VISITED_DECAY)
        return None, (float(sites[:, 2].min() - margin), float(sites[:, 2].max() + margin))
    surface: TripleFunction
    if isinstance(section, ansatz.GaussianSurface):
        surface = GaussianSurface(section.ze, section.z0)
        visited = section.ze + section.z0 * math.sqrt(VISITED_DECAY) * np.array([-1, 1])
    else:
        assert vertical is not None, "the deck refuses a bound state without a substrate"
        surface = state = solve_bound_state(vertical, deck.hamiltonian.hbar2_over_m, vertical.span)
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
