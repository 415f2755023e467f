"""The drift and the local energy of a walker, exactly or by random batches.

With s_i = grad ln phi_i - sum_near grad u_ij, and L_i the sum of grad u_ij over the other pairs:

    v_i = s_i - L_i
    E_L = sum_i [U - (D/2)(lap ln phi + |s_i|^2 - 2 s_i.L_i + |L_i|^2)] + sum_{i<j} (D lap u + W)

An estimator of the far pairs supplies L_i, |L_i|^2 and their share of the last sum, each without bias.
"""

from dataclasses import dataclass
from typing import Any

from rbqmc_cli.arrays import Array
from rbqmc_cli.batches.far_draws import FarDraws, draw_partners, sum_far_draws
from rbqmc_cli.batches.shuffled import ShuffledBatches, shuffle_atoms, sum_batches
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import padded
from rbqmc_cli.jit.simd.conversions import converted
from rbqmc_cli.jit.simd.lanes import lane, load, load_transposed, mask_from_bits, store, total
from rbqmc_cli.jit.simd.vectors import LANES, filled, where
from rbqmc_cli.jit.stages import Stage, Visit, stage
from rbqmc_cli.kernels.geometry import Triple, leading_bits, load_points, point
from rbqmc_cli.kernels.neighbours.clusters import Layout
from rbqmc_cli.kernels.one_body.orbital import (
    OneBody,
    Orbital,
    add_ripple_terms,
    complete_orbital,
    grid_energy,
    has_grids,
)
from rbqmc_cli.kernels.one_body.site_sum import SiteSum, fill_site_terms, jumped_sites, one_site
from rbqmc_cli.kernels.pairs.near_pairs import NearPairs, sum_near_pairs
from rbqmc_cli.kernels.pairs.tail import TailTable, sum_tail, tail_partners
from rbqmc_cli.kernels.purposes import DRIFT_BATCHES, ENERGY_BATCHES, SITE_JUMPS
from rbqmc_cli.kernels.random_streams import fill_words, room_for_words
from rbqmc_cli.kernels.walkers import LOCAL_ENERGY, Walkers
from rbqmc_cli.sampling.system import System


@dataclass(frozen=True)
class Estimator:
    """`far` is None where all pairs are near. With `sampled_sites`, one site stands for each site sum."""

    near: NearPairs
    far: FarDraws | ShuffledBatches | None
    sampled_sites: bool
    tail: TailTable | None = None

    @property
    def is_exact(self) -> bool:
        return self.far is None and not self.sampled_sites

    def tail_stages(self, system: System) -> list[Stage]:
        """For what `system.tail_energy` leaves out."""
        atoms = system.layout.atoms
        partners = atoms if self.is_exact else tail_partners(atoms)
        return [sum_tail(self.tail, atoms, partners)] if self.tail else []

    def stages(self, system: System, drift: bool, energy: bool, purpose: int | None = None) -> list[Stage]:
        """Evaluates at `layout.coordinates`. Without `drift`, the walker's future stays as it was."""
        layout = system.layout
        terms = system.terms
        purpose = purpose or (DRIFT_BATCHES if drift else ENERGY_BATCHES)
        stages = [sum_near_pairs(self.near, layout, terms.near, terms.far, energy)]
        if isinstance(self.far, FarDraws):
            stages.append(draw_partners(self.far, layout, purpose))
            stages.append(sum_far_draws(self.far, self.near, layout, terms.far, system.hbar2_over_m))
        elif self.far is not None:
            stages.append(shuffle_atoms(self.far, purpose))
            stages.append(sum_batches(self.far, layout, terms.far, system.hbar2_over_m))
        site_sum = system.one_body.site_sum
        if energy and has_grids.py_func(system.one_body):
            stages.append(sum_grids(system.one_body, layout.atoms))
        stages += self.tail_stages(system) if energy else []
        if self.sampled_sites or site_sum.is_own:
            words = room_for_words(2 * padded(layout.atoms))
            stages.append(sample_sites(site_sum, layout, terms.sites, words, drift and self.sampled_sites))
        elif _has_site_terms.py_func(system.one_body):
            stages.append(look_up_sites(site_sum, layout, terms.sites))
        if system.one_body.ripple.last:
            stages.append(add_ripples(system.one_body, layout.atoms, terms.sites))
        return [*stages, sum_atoms(system, drift)]


@inline
def _has_site_terms(one_body: OneBody) -> bool:
    return one_body.site_sum.sites.stiffness > 0 or one_body.ripple.last > 0


@inline
def atom_terms(hbar2_over_m: float, own: Orbital, near: Triple, far: Triple) -> tuple[Triple, Any]:
    """v_i, and U - (D/2)(lap ln phi + |s_i|^2 - 2 s_i.L_i)."""
    x, y, z = own.gradient[0] - near[0], own.gradient[1] - near[1], own.gradient[2] - near[2]
    square = x * (x - 2 * far[0]) + y * (y - 2 * far[1]) + z * (z - 2 * far[2])
    return (x - far[0], y - far[1], z - far[2]), own.potential - 0.5 * hbar2_over_m * (own.laplacian + square)


@stage
def look_up_sites(visit: Visit[Walkers], site_sum: SiteSum, layout: Layout, terms: Array) -> None:
    """Fills `terms` [places, 4]."""
    fill_site_terms(site_sum, layout.coordinates, 0, layout.atoms, terms)


@stage
def sample_sites(
    visit: Visit[Walkers], site_sum: SiteSum, layout: Layout, terms: Array, words: Array, jumping: bool
) -> None:
    """The same from each atom's one site: its own, or a sampled one that may first jump."""
    walker = visit.walker
    fill_words(words, 2 * len(walker.sites) * jumping, walker.key, visit.step, SITE_JUMPS)
    for first in range(0, layout.atoms, LANES):
        position = load_points(layout.coordinates, first)
        sites = load(walker.order if site_sum.is_own else walker.sites, first)
        if jumping:
            sites = jumped_sites(
                site_sum, position, sites, load(words, 2 * first), load(words, 2 * first + LANES)
            )
            store(sites, walker.sites, first)
        derivatives = one_site(site_sum, position, sites)[1]
        for index in range(LANES):
            for column in range(4):
                terms[first + index, column] = lane(derivatives[column], index)


@stage
def add_ripples(visit: Visit[Walkers], one_body: OneBody, atoms: int, terms: Array) -> None:
    for atom in range(atoms):
        add_ripple_terms(one_body, point(visit.walker.positions, atom), terms, atom)


@stage
def sum_grids(visit: Visit[Walkers], one_body: OneBody, atoms: int) -> None:
    for atom in range(atoms):
        visit.sums[LOCAL_ENERGY] += grid_energy(one_body, point(visit.walker.positions, atom))


@stage
def sum_atoms(visit: Visit[Walkers], system: System, sets_drift: bool) -> None:
    """Completes the local energy, and the drift if it is wanted, from the system's terms."""
    walker = visit.walker
    terms = system.terms
    energy = filled(load(walker.positions, 0, 0), 0.0)
    for first in range(0, system.layout.atoms, LANES):
        position = load_points(system.layout.coordinates, first)
        mask = mask_from_bits(leading_bits(system.layout.atoms - first))
        zero = filled(position[0], 0.0)
        sites = (
            load_transposed(terms.sites, first)
            if _has_site_terms(system.one_body)
            else (zero, zero, zero, zero)
        )
        own = complete_orbital(system.one_body, position, zero, sites)
        drift, share = atom_terms(
            system.hbar2_over_m, own, load_points(terms.near, first), load_points(terms.far, first)
        )
        energy += converted(where(mask, share, 0.0), energy)
        if sets_drift:
            for axis in range(3):
                store(where(mask, drift[axis], 0.0), walker.drift, axis, first)
    visit.sums[LOCAL_ENERGY] += total(energy) + system.tail_energy
