"""Combinations of sections that make no physical sense, each with its reason."""

import math
from collections.abc import Iterator

from rbqmc_cli.deck.ansatz import Ansatz, PowerLawJastrow, SplineJastrow
from rbqmc_cli.deck.hamiltonian import GraphiteExternal, Hamiltonian, HarmonicExternal, SiteSumExternal
from rbqmc_cli.deck.lattice import HELIUM_LAYER_HEIGHT, Lattice
from rbqmc_cli.deck.pair_potentials import PowerLawPair
from rbqmc_cli.deck.sampling import RandomBatch
from rbqmc_cli.deck.section import Conflict

CELL_MISFIT = 0.002
# Single precision must hold the squares of distances, and energies deep in a core.
LENGTHS = (1e-3, 1e4)
ENERGIES = (1e-12, 1e9)
NO_CORE = (
    "the pair potential has a hard core and the trial function has none, so atoms would overlap "
    "and the energy would have no useful mean; use a Jastrow factor such as {kind: mcmillan, a: 2.7}"
)


def conflicts(
    lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz, batch: RandomBatch
) -> Iterator[Conflict]:
    yield from _units(lattice, hamiltonian)
    yield from _cut_offs(lattice, ansatz, batch)
    yield from _surface(lattice, hamiltonian, ansatz)
    if getattr(ansatz.surface, "corrugated", False) and lattice.bump and lattice.bump.height:
        yield "ansatz.surface.corrugated", "it is solved for a flat sheet; remove it, or the bump"
    yield from _unbound_axes(lattice, hamiltonian, ansatz)
    if lattice.boundary == "periodic":
        yield from _periodic_potentials(lattice, hamiltonian)
        if getattr(ansatz.jastrow, "binding", 0):
            yield (
                "ansatz.jastrow.binding",
                "a droplet needs open boundaries; remove the binding, or open them",
            )
        if batch.sites == "sampled":
            yield "random_batch.sites", "sampled sites need open boundaries; use sites: exact"
    if lattice.atom_count > 1:
        yield from _short_range(lattice, hamiltonian, ansatz)
    if lattice.atom_count > 1 and lattice.boundary == "open":
        yield from _long_range(lattice, hamiltonian, ansatz)


def _units(lattice: Lattice, hamiltonian: Hamiltonian) -> Iterator[Conflict]:
    spacing, remedy = lattice.resolved_spacing, "choose units in which it is nearer to 1"
    if not LENGTHS[0] <= spacing <= LENGTHS[1]:
        yield (
            "lattice",
            f"the spacing is {spacing:.3g}, and must be {LENGTHS[0]:g} to {LENGTHS[1]:g}; {remedy}",
        )
    elif not ENERGIES[0] <= (energy := hamiltonian.hbar2_over_m / spacing**2) <= ENERGIES[1]:
        yield (
            "hamiltonian.hbar2_over_m",
            f"hbar2_over_m/spacing^2 is {energy:.3g}, and must be {ENERGIES[0]:g} to {ENERGIES[1]:g}; "
            + remedy,
        )


def _cut_offs(lattice: Lattice, ansatz: Ansatz, batch: RandomBatch) -> Iterator[Conflict]:
    cut_offs = {"random_batch.r_cut": batch.r_cut or 0.0}
    if isinstance(ansatz.jastrow, SplineJastrow):
        cut_offs["ansatz.jastrow.cutoff"] = ansatz.jastrow.cutoff
    for key, cut_off in cut_offs.items():
        if cut_off > lattice.half_box * (1 + 1e-12):
            yield (
                key,
                f"{cut_off:g} A is beyond half the box, {lattice.half_box:.6g} A, where an atom would meet "
                "two images of another; lower it, leave it out, or enlarge the lattice",
            )


def _surface(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz) -> Iterator[Conflict]:
    if lattice.dimensions == 2 or lattice.edges[2] > 0:
        cause = "there is no z in two dimensions" if lattice.dimensions == 2 else "this box is periodic in z"
        if hamiltonian.has_substrate:
            yield "hamiltonian.external", f"a substrate needs an open z axis, and {cause}; remove it"
        if ansatz.surface is not None:
            yield "ansatz.surface", f"a surface factor needs an open z axis, and {cause}; remove it"
    elif isinstance(hamiltonian.external, GraphiteExternal | SiteSumExternal) and lattice.lowest_site <= 0:
        yield (
            "lattice.height",
            f"the lowest sites are at z = {lattice.lowest_site:.6g} A, inside the graphite, whose top sheet "
            f"is at z = 0; a height of {lattice.height - lattice.lowest_site + HELIUM_LAYER_HEIGHT:.6g} "
            "puts them where helium is adsorbed",
        )
    elif (
        ansatz.surface is not None and ansatz.surface.kind == "bound_state" and not hamiltonian.has_substrate
    ):
        yield (
            "ansatz.surface",
            "bound_state is the ground state of an external potential in z, and there is none; "
            "set hamiltonian.external to graphite, site_sum or table, or use kind: gaussian",
        )


def _unbound_axes(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz) -> Iterator[Conflict]:
    """Along an open axis some factor must hold the atoms.

    A lone atom, or a droplet that its Jastrow factor holds together, may wander freely wherever the
    external potential does not change on the way.
    """
    if ansatz.sites is not None:
        return
    axes = [axis for axis, edge in zip("xyz"[: lattice.dimensions], lattice.edges, strict=False) if edge == 0]
    if ansatz.surface is not None and "z" in axes:
        axes.remove("z")
    trapped = isinstance(hamiltonian.external, HarmonicExternal)
    bumped = lattice.bump is not None and lattice.bump.height != 0
    if (lattice.atom_count == 1 or (ansatz.binds and lattice.boundary == "open")) and not (trapped or bumped):
        axes = [axis for axis in axes if axis == "z" and hamiltonian.has_substrate]
    if axes:
        remedy = "add ansatz.surface or ansatz.sites" if axes == ["z"] else "add ansatz.sites"
        if "x" in axes and hamiltonian.external is None:
            remedy += ", use periodic boundaries, or bind a droplet with ansatz.jastrow.binding"
        yield (
            "ansatz",
            f"the trial function cannot be normalised: nothing holds the atoms along {', '.join(axes)}; "
            + remedy,
        )


def _periodic_potentials(lattice: Lattice, hamiltonian: Hamiltonian) -> Iterator[Conflict]:
    pair, external = hamiltonian.pair, hamiltonian.external
    periodic_axes = sum(edge > 0 for edge in lattice.edges)
    if isinstance(pair, PowerLawPair) and pair.strength != 0 and pair.exponent >= -periodic_axes:
        yield (
            "hamiltonian.pair.exponent",
            f"with {periodic_axes} periodic axes the energy of the tail of r^{pair.exponent:g} is infinite; "
            f"the exponent must be below {-periodic_axes}",
        )
    if isinstance(external, HarmonicExternal):
        yield "hamiltonian.external", "a harmonic trap is not periodic; set lattice.boundary: open"
    if isinstance(external, SiteSumExternal):
        cell = (3 * external.bond, math.sqrt(3) * external.bond)
        for axis, edge, period in zip("xy", lattice.edges, cell, strict=False):
            cells = max(1, round(edge / period))
            if abs(edge / (cells * period) - 1) > CELL_MISFIT:
                yield (
                    "hamiltonian.external",
                    f"the box's {axis} edge of {edge:.6g} A holds {edge / period:.3f} carbon cells of "
                    f"{period:.6g} A, and must hold a whole number to {CELL_MISFIT:.1%}; change the "
                    f"lattice's size or spacing (the nearest edge that fits is {cells * period:.6g} A)",
                )


def _short_range(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz) -> Iterator[Conflict]:
    pair, jastrow = hamiltonian.pair, ansatz.jastrow
    if isinstance(jastrow, PowerLawJastrow) and jastrow.strength < 0 and jastrow.exponent < 0:
        yield (
            "ansatz.jastrow.strength",
            "the trial function cannot be normalised: exp(-u) is infinite where two atoms meet; "
            "a negative exponent needs a positive strength",
        )
    if isinstance(pair, PowerLawPair) and pair.strength < 0 and pair.exponent <= -2:
        yield "hamiltonian.pair", "an attraction as steep as 1/r^2 makes pairs collapse: no ground state"
    if pair and pair.has_hard_core(lattice.dimensions) and not ansatz.has_core:
        yield "ansatz.jastrow", NO_CORE


def _long_range(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz) -> Iterator[Conflict]:
    pair, jastrow, external = hamiltonian.pair, ansatz.jastrow, hamiltonian.external
    trap = external.k / 2 if isinstance(external, HarmonicExternal) else 0.0
    if isinstance(pair, PowerLawPair) and _overcomes(pair, trap, lattice.atom_count):
        yield (
            "hamiltonian.pair",
            "this repulsion grows with distance and no trap outgrows it: no ground state",
        )
    sites = ansatz.sites.r0**-2 if ansatz.sites is not None else 0.0
    if isinstance(jastrow, PowerLawJastrow) and _overcomes(jastrow, sites, lattice.atom_count):
        yield (
            "ansatz.jastrow.strength",
            "the trial function cannot be normalised: exp(-u) grows with distance faster than the site "
            "factor falls; raise the strength, or lower ansatz.sites.r0",
        )


def _overcomes(law: PowerLawPair | PowerLawJastrow, confinement: float, atoms: int) -> bool:
    """Whether sum_{i<j} strength r_ij^exponent + confinement sum_i r_i^2 fails to rise far away."""
    if law.strength >= 0 or law.exponent <= 0:
        return False
    if law.exponent == 2:
        return confinement + atoms * law.strength <= 0  # sum_{i<j} r_ij^2 = N sum_i |r_i - centre|^2
    return law.exponent > 2 or confinement == 0
