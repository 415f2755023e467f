"""External potentials and one-body factors that do not suit the box or each other, each with its reason."""

import math
from collections.abc import Iterator

from rbqmc_cli.deck.ansatz import Ansatz, NosanowSites, TwoBodyJastrow
from rbqmc_cli.deck.external_potentials import (
    FunctionExternal,
    HarmonicExternal,
    OpticalLatticeExternal,
    PoreExternal,
    SiteSumExternal,
    Substrate,
    Term,
)
from rbqmc_cli.deck.hamiltonian import Hamiltonian
from rbqmc_cli.deck.lattice import HELIUM_LAYER_HEIGHT, Lattice
from rbqmc_cli.deck.pair_potentials import PowerLawPair
from rbqmc_cli.deck.section import Conflict
from rbqmc_cli.text.declared_units import LENGTH
from rbqmc_cli.units import Units

CELL_MISFIT = 0.002
_PERIOD_MISFIT = 1e-5
_WIDTHS_IN_BOX = 6  # of Nosanow's factor, whose kink at half the box then weighs exp(-18)
_EXTERNAL = "hamiltonian.external"


def one_body_conflicts(
    lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz, units: Units
) -> Iterator[Conflict]:
    if misfits := list(_counts(lattice, hamiltonian)):
        yield from misfits
        return
    yield from _surface(lattice, hamiltonian, ansatz, units)
    yield from _factors(lattice, hamiltonian, ansatz)
    yield from _unbound_axes(lattice, hamiltonian, ansatz)
    for term in hamiltonian.terms if lattice.is_periodic else ():
        yield from ((_EXTERNAL, reason) for reason in _seams(lattice, term, units))


def _counts(lattice: Lattice, hamiltonian: Hamiltonian) -> Iterator[Conflict]:
    for term in hamiltonian.terms:
        for key, value in term:
            if isinstance(value, tuple) and len(value) != lattice.dimensions:
                yield (
                    f"{_EXTERNAL}.{key}",
                    f"has {len(value)} numbers; give one, or one for each of {lattice.space}",
                )
        if isinstance(term, PoreExternal) and lattice.dimensions < 3:
            yield _EXTERNAL, "a pore needs three dimensions; remove it, or set lattice.dimensions: 3"
        if isinstance(term, PoreExternal) and term.radius <= term.sigma / 2:
            yield (
                f"{_EXTERNAL}.radius",
                f"leaves no room for an atom; it must be above sigma/2, {term.sigma / 2:g}",
            )
    for kind, name in ((Substrate, "graphite"), (FunctionExternal, "function")):
        if sum(isinstance(term, kind) for term in hamiltonian.terms) > 1:
            yield _EXTERNAL, f"has more than one {name}; keep one"


def _surface(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz, units: Units) -> Iterator[Conflict]:
    if lattice.dimensions < 3 or lattice.edges[2] > 0:
        cause = f"there is no z in {lattice.space}" if lattice.dimensions < 3 else "this box is periodic in z"
        if hamiltonian.has_substrate:
            yield "hamiltonian.external", f"a substrate needs an open z axis, and {cause}; remove it"
        if ansatz.surface is not None:
            yield "ansatz.surface", f"a surface factor needs an open z axis, and {cause}; remove it"
    elif isinstance(hamiltonian.substrate, Substrate) and lattice.lowest_site <= 0:
        adsorbed = HELIUM_LAYER_HEIGHT / (LENGTH.size(units.length_name) or 1)
        yield (
            "lattice.height",
            f"the lowest sites are at z = {lattice.lowest_site:.6g} {units.length}, inside the graphite, "
            "whose top sheet is at z = 0; a height of "
            f"{lattice.height - lattice.lowest_site + adsorbed:.6g} puts them where helium is "
            "adsorbed",
        )
    elif (
        ansatz.surface is not None and ansatz.surface.kind == "bound_state" and not hamiltonian.has_substrate
    ):
        yield (
            "ansatz.surface",
            "bound_state is the ground state of an external potential in z, and there is none; "
            "set hamiltonian.external to graphite, site_sum or table, or use kind: gaussian",
        )


def _factors(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz) -> Iterator[Conflict]:
    if getattr(ansatz.surface, "corrugated", False) and lattice.bump and lattice.bump.height:
        yield "ansatz.surface.corrugated", "it is solved for a flat sheet; remove it, or the bump"
    if ansatz.orbital and not hamiltonian.terms:
        yield "ansatz.orbital", "bound_state is the ground state of the external potential, and there is none"
    if ansatz.orbital and ansatz.surface:
        yield "ansatz.orbital", "it has its own factor in z; remove it, or ansatz.surface"
    if not isinstance(ansatz.sites, NosanowSites):
        return
    if lattice.atom_count > lattice.site_count:
        yield (
            "ansatz.sites",
            f"nosanow needs a site for each atom, and {lattice.atom_count} share {lattice.site_count}",
        )
    if ansatz.sites.r0 > (widest := widest_nosanow(lattice)):
        yield (
            "ansatz.sites.r0",
            f"lets an atom reach its site's next image; keep it below {widest:.4g}, or enlarge the box",
        )


def widest_nosanow(lattice: Lattice) -> float:
    """The largest r0 in A that the box allows."""
    return 2 * lattice.half_box / _WIDTHS_IN_BOX


def _loose_axes(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz) -> set[int]:
    """The open axes along which no one-body factor holds the atoms."""
    if ansatz.sites is not None:
        return set()
    axes = {axis for axis in range(lattice.dimensions) if not lattice.edges[axis]}
    if ansatz.surface:
        axes.discard(2)
    if ansatz.orbital:
        axes -= confined_axes(lattice, hamiltonian)
    return axes


def confined_axes(lattice: Lattice, hamiltonian: Hamiltonian) -> set[int]:
    """Those along which some external term may hold the atoms."""
    confining = [term for term in hamiltonian.terms if not isinstance(term, OpticalLatticeExternal)]
    return {axis for term in confining for axis in term.axes(lattice.dimensions)}


def _level_axes(lattice: Lattice, hamiltonian: Hamiltonian) -> set[int]:
    """Those along which the external potential does not change, so that a droplet may wander freely."""
    if lattice.bump is not None and lattice.bump.height != 0:
        return set()
    varying = {axis for term in hamiltonian.terms for axis in term.axes(lattice.dimensions)}
    return set(range(lattice.dimensions)) - varying


def binds_by_itself(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz) -> bool:
    """Whether `two_body` is the pair's bound state: it has no keys, and nothing else holds the atoms."""
    jastrow = ansatz.jastrow
    if not isinstance(jastrow, TwoBodyJastrow) or jastrow.cutoff or jastrow.binding:
        return False
    if lattice.is_periodic or lattice.atom_count == 1:
        return False
    return bool(_loose_axes(lattice, hamiltonian, ansatz) & _level_axes(lattice, hamiltonian))


def _unbound_axes(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz) -> Iterator[Conflict]:
    """Along an open axis some factor must hold the atoms.

    A lone atom, or a droplet that its Jastrow factor holds together, may wander freely wherever the
    external potential does not change on the way.
    """
    axes = _loose_axes(lattice, hamiltonian, ansatz)
    is_droplet = (ansatz.binds and not lattice.is_periodic) or binds_by_itself(lattice, hamiltonian, ansatz)
    if lattice.atom_count == 1 or is_droplet:
        axes -= _level_axes(lattice, hamiltonian)
    if axes:
        names = ", ".join("xyz"[axis] for axis in sorted(axes))
        remedy = ", or ".join(_ways_to_hold(axes, lattice, hamiltonian, ansatz))
        yield (
            "ansatz",
            f"the trial function cannot be normalised: nothing holds the atoms along {names}; {remedy}",
        )


def _ways_to_hold(
    axes: set[int], lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz
) -> Iterator[str]:
    """Only those that this deck would accept."""
    has_one_body_factor = ansatz.orbital or ansatz.surface
    has_trap = axes <= confined_axes(lattice, hamiltonian) and not hamiltonian.has_substrate
    if has_trap and not has_one_body_factor:
        yield "add orbital: bound_state to the ansatz"
    elif axes == {2} and not has_one_body_factor:
        yield "add ansatz.surface"
    yield "add ansatz.sites"
    is_free = not lattice.is_periodic and axes <= _level_axes(lattice, hamiltonian)
    if is_free and hamiltonian.pair is not None:
        yield f"bind a droplet with ansatz.jastrow.binding, as in {bound_two_body(lattice)}"
    if is_free and hamiltonian.external is None and not isinstance(hamiltonian.pair, PowerLawPair):
        yield "use periodic boundaries"


def bound_two_body(lattice: Lattice) -> str:
    """A Jastrow factor, as YAML, that holds a droplet at about the lattice's spacing.

    With u = binding r alone, the mean distance of two atoms is dimensions/(binding atoms).
    """
    binding = lattice.dimensions / (lattice.atom_count * lattice.resolved_spacing)
    return f"{{kind: two_body, binding: {binding:.2g}}}"


def _seams(lattice: Lattice, term: Term, units: Units) -> Iterator[str]:
    """Why a term does not repeat with the box."""
    periods = []
    name = "carbon cells"
    misfit = CELL_MISFIT
    if isinstance(term, SiteSumExternal):
        periods = [(0, 3 * term.bond), (1, math.sqrt(3) * term.bond)]
    elif isinstance(term, OpticalLatticeExternal):
        periods = [(axis, period) for axis, _, period in term.waves(lattice.dimensions)]
        name = "periods"
        misfit = _PERIOD_MISFIT
    elif not (term.is_substrate or isinstance(term, FunctionExternal)):
        noun = "harmonic trap" if isinstance(term, HarmonicExternal) else term.kind
        if axes := ["xyz"[axis] for axis in term.axes(lattice.dimensions) if lattice.edges[axis]]:
            suits_cylinder = lattice.grid_axes == 3 and 2 not in term.axes(lattice.dimensions)
            boundary = "open or cylinder" if suits_cylinder and lattice.kind != "file" else "open"
            yield f"a {noun} is not periodic along {', '.join(axes)}; set lattice.boundary: {boundary}"
    for axis, period in periods:
        edge = lattice.edges[axis]
        cells = max(1, round(edge / period))
        if edge and abs(edge / (cells * period) - 1) > misfit:
            yield (
                f"the box's {'xyz'[axis]} edge of {edge:.6g} {units.length} holds {edge / period:.3f} "
                f"{name} of {period:.6g} {units.length}, and must hold a whole number to {100 * misfit:g}%; "
                f"change the lattice's size or spacing (the nearest edge that fits is {cells * period:.6g} "
                f"{units.length})"
            )
