"""Combinations of sections that make no physical sense, each with its reason."""

import math
from collections.abc import Iterator

from rbqmc_cli.deck.ansatz import Ansatz, McMillanJastrow, PowerLawJastrow, SplineJastrow, TwoBodyJastrow
from rbqmc_cli.deck.confinement import one_body_conflicts
from rbqmc_cli.deck.external_potentials import (
    FunctionExternal,
)
from rbqmc_cli.deck.hamiltonian import Hamiltonian, spring_constants
from rbqmc_cli.deck.lattice import Lattice
from rbqmc_cli.deck.pair_potentials import ContactPair, HardSpherePair, PowerLawPair
from rbqmc_cli.deck.sampling import RandomBatch
from rbqmc_cli.deck.section import Conflict
from rbqmc_cli.units import Units

NO_TWO_BODY = (
    "a hard wall or a contact interaction acts only through the shape of the trial function where two atoms "
    "touch; set it to two_body, which has that shape"
)
NO_CORE = (
    "the pair potential has a hard core and the trial function has none, so atoms would overlap and the "
    "energy would have no useful mean; use a Jastrow factor such as two_body"
)
_KINK_MISFIT = 1e-6  # relative; the energy misses twice this share of the contact's


def conflicts(
    lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz, batch: RandomBatch, units: Units
) -> Iterator[Conflict]:
    yield from _cut_offs(lattice, ansatz, batch, units)
    yield from one_body_conflicts(lattice, hamiltonian, ansatz, units)
    if lattice.is_periodic:
        yield from _periodic_pairs(lattice, hamiltonian)
        if getattr(ansatz.jastrow, "binding", 0):
            yield (
                "ansatz.jastrow.binding",
                "a droplet needs open boundaries; remove the binding, or open them",
            )
        if batch.sites == "sampled":
            yield "random_batch.sites", "sampled sites need open boundaries; use sites: exact"
    if isinstance(hamiltonian.pair, ContactPair) and lattice.dimensions > 1:
        yield (
            "hamiltonian.pair",
            f"a delta function scatters nothing in {lattice.space}; use hard_sphere or soft_sphere with "
            "the scattering length that you want, or a cubic lattice with dimensions: 1",
        )
    if isinstance(ansatz.jastrow, TwoBodyJastrow) and hamiltonian.pair is None:
        yield "ansatz.jastrow", "two_body solves the pair potential, and there is none; remove it"
    if lattice.atom_count > 1:
        yield from _short_range(lattice, hamiltonian, ansatz)
    if lattice.atom_count > 1 and lattice.boundary == "open":
        yield from _long_range(lattice, hamiltonian, ansatz)


def _cut_offs(lattice: Lattice, ansatz: Ansatz, batch: RandomBatch, units: Units) -> Iterator[Conflict]:
    if isinstance(ansatz.jastrow, TwoBodyJastrow) and (ansatz.jastrow.cutoff or 0) > 2 * lattice.half_box:
        yield (
            "ansatz.jastrow.cutoff",
            f"is beyond the box's shortest edge, {2 * lattice.half_box:.6g}; lower it",
        )
    cut_offs = {"random_batch.r_cut": batch.r_cut or 0.0}
    if isinstance(ansatz.jastrow, SplineJastrow):
        cut_offs["ansatz.jastrow.cutoff"] = ansatz.jastrow.cutoff
    for key, cut_off in cut_offs.items():
        if cut_off > lattice.half_box * (1 + 1e-12):
            yield (
                key,
                f"{cut_off:g} {units.length} is beyond half the box, {lattice.half_box:.6g} {units.length}, "
                "where an atom would meet two images of another; lower it, leave it out, or enlarge the "
                "lattice",
            )


def _periodic_pairs(lattice: Lattice, hamiltonian: Hamiltonian) -> Iterator[Conflict]:
    pair = hamiltonian.pair
    periodic_axes = sum(edge > 0 for edge in lattice.edges)
    if isinstance(pair, PowerLawPair) and pair.strength != 0 and pair.exponent >= -periodic_axes:
        yield (
            "hamiltonian.pair.exponent",
            f"with {periodic_axes} periodic axes the energy of the tail of r^{pair.exponent:g} is infinite; "
            f"the exponent must be below {-periodic_axes}",
        )


def _short_range(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz) -> Iterator[Conflict]:
    pair = hamiltonian.pair
    jastrow = ansatz.jastrow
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
    if pair and not isinstance(jastrow, TwoBodyJastrow):
        kink = contact_slope(pair.contact, hamiltonian.hbar2_over_m)
        has_kink = math.isclose(_slope_at_contact(lattice, ansatz), kink, rel_tol=_KINK_MISFIT)
        if isinstance(pair, HardSpherePair) or (pair.contact and not has_kink):
            yield "ansatz.jastrow", NO_TWO_BODY


def contact_slope(contact: float, hbar2_over_m: float) -> float:
    """u'(0) = -g/(2 D), at which the kink of exp(-u) cancels the potential g delta(x)."""
    return -contact / (2 * hbar2_over_m)


def _slope_at_contact(lattice: Lattice, ansatz: Ansatz) -> float:
    """u'(0), if the keys give u a term in r and no core; else 0. In a box its mirror image cancels it."""
    jastrow = ansatz.jastrow
    if lattice.is_periodic:
        return 0.0
    if isinstance(jastrow, PowerLawJastrow) and jastrow.exponent == 1:
        return jastrow.strength
    if isinstance(jastrow, McMillanJastrow | SplineJastrow) and jastrow.a == 0:
        return jastrow.binding
    return 0.0


def _long_range(lattice: Lattice, hamiltonian: Hamiltonian, ansatz: Ansatz) -> Iterator[Conflict]:
    pair = hamiltonian.pair
    jastrow = ansatz.jastrow
    trap = min(spring_constants(hamiltonian, lattice.dimensions)) / 2
    if any(isinstance(term, FunctionExternal) for term in hamiltonian.terms):
        return  # it may outgrow anything
    if isinstance(pair, PowerLawPair) and _overcomes(pair, trap, lattice.atom_count):
        yield (
            "hamiltonian.pair",
            "this repulsion grows with distance and no trap outgrows it: no ground state",
        )
    sites = ansatz.sites.r0**-2 if ansatz.sites is not None else 0.0
    sites += (
        ansatz.orbital.power * math.sqrt(trap / (2 * hamiltonian.hbar2_over_m)) if ansatz.orbital else 0.0
    )
    if isinstance(jastrow, PowerLawJastrow) and _overcomes(jastrow, sites, lattice.atom_count):
        yield (
            "ansatz.jastrow.strength",
            "the trial function cannot be normalised: exp(-u) grows with distance faster than the "
            "other factors fall; make the strength positive"
            + (", or lower ansatz.sites.r0" if ansatz.sites and jastrow.exponent == 2 else ""),
        )


def _overcomes(law: PowerLawPair | PowerLawJastrow, confinement: float, atoms: int) -> bool:
    """Whether sum_{i<j} strength r_ij^exponent + confinement sum_i r_i^2 fails to rise far away."""
    if law.strength >= 0 or law.exponent <= 0:
        return False
    if law.exponent == 2:
        return confinement + atoms * law.strength <= 0  # sum_{i<j} r_ij^2 = N sum_i |r_i - centre|^2
    return law.exponent > 2 or confinement == 0
