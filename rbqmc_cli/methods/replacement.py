"""The paper's Algorithms 2 and 4 as it gives them: batches drawn with replacement, and moved in turn.

A step has ceil(N/p) batches. Where p does not divide N, each batch's time step and energy are scaled
so that an atom counts once per step on average.

Only the near pairs tie a batch to the one before it. All other terms of consecutive batches that share no
atom, a group, are worked out together, with a lane for each member. That changes no result.
"""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import padded, scratch
from rbqmc_cli.jit.simd.lanes import lane_numbers, load, load_transposed, store, total
from rbqmc_cli.jit.simd.vectors import LANES, filled, multiply_add, where
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import add_scaled, dot, load_points, point, separation
from rbqmc_cli.kernels.neighbours.box_tree import enclose, fit_boxes
from rbqmc_cli.kernels.neighbours.clusters import keep_sorted
from rbqmc_cli.kernels.one_body.orbital import complete_orbital, corrugation_energy, site_terms
from rbqmc_cli.kernels.one_body.profiles import is_present
from rbqmc_cli.kernels.one_body.site_sum import ALL_SITES
from rbqmc_cli.kernels.pairs.batches import batch_factors, draw_members, square_of_sum
from rbqmc_cli.kernels.pairs.lookup import CONTACT_WINDOW, ENERGY, SLOPE, PairTable, look_up
from rbqmc_cli.kernels.pairs.nearby import Nearby, list_all_clusters, list_nearby, sum_nearby
from rbqmc_cli.kernels.purposes import DRIFT_BATCHES
from rbqmc_cli.kernels.random_streams import (
    Normals,
    fill_normals,
    fill_words,
    room_for_normals,
    room_for_words,
)
from rbqmc_cli.kernels.walkers import LOCAL_ENERGY, Walkers
from rbqmc_cli.methods.batching import Batching
from rbqmc_cli.methods.ensemble import Sampler
from rbqmc_cli.methods.estimators import atom_terms, jump_site
from rbqmc_cli.methods.plan import Method, Plan
from rbqmc_cli.methods.system import Step, System, displaced, random_kick
from rbqmc_cli.tables.layout import plan_nearby

_GROUP_LANES = 64
_MARGIN = 8.0  # in widths of a kick: a batch whose atoms move by less than half of it searches only once


class Group(NamedTuple):
    """Scratch space with a lane for each drawn atom. A batch of spare lanes lies at either end."""

    ranks: Array  # [lanes]: each one's place in its batch
    coordinates: Array  # [3, lanes]
    sites: Array  # [lanes, 4]: the site sum's terms
    near: Array  # [3, lanes]: the near pairs' sums of grad u
    drifts: Array  # [3, lanes]: at first without those


class Replacement(NamedTuple):
    """The split pair terms, the batch size p, and the atoms `drawn` for a batch.

    A pair cannot give the energy's three-body terms, so it draws a third atom that does not move.
    With `batch_energy`, the energy is that of each batch just after its move. The rest is scratch space.
    """

    short: Nearby
    long: PairTable
    size: int
    drawn: int
    sampled_sites: bool
    batch_energy: bool
    normals: Normals
    words: Array
    members: Array  # [atoms]: first a permutation to draw from, then the last group that each was in
    picks: Array  # [batches x drawn]: the step's atoms
    group: Group


def with_replacement(paper_size: int, own_energy: bool, otherwise: Method) -> Method:
    """The method of decks with `random_batch.replacement`. With `own_energy`, the batches give the energy."""
    return lambda plan: (
        _sampler(plan, paper_size, own_energy)
        if plan.deck.random_batch.replacement and plan.model.atoms > 1
        else otherwise(plan)
    )


def _sampler(plan: Plan, paper_size: int, own_energy: bool) -> Sampler:
    atoms, given, r_cut = plan.model.atoms, plan.deck.random_batch.size, plan.deck.r_cut
    size = paper_size if given == "auto" else given
    batching, is_batched = Batching(plan, size, r_cut, may_sample_sites=True), plan.wants_batch_energy(True)
    system, size = plan.system(batching.leash if is_batched else None), min(size, atoms)
    energy = batching.estimator(system, with_energy=True) if is_batched else plan.exact(system)
    short, long = plan.split_tables(batching.r_cut)
    drawn, batches = min(max(size, 3), atoms), -(-atoms // size)
    lanes = padded(max(_GROUP_LANES, drawn)) + 2 * drawn
    coordinates, near, drifts = (scratch(plan.dtype, 3, lanes) for _ in range(3))
    ranks = (np.arange(lanes) % drawn).astype(np.int32)
    method = Replacement(
        short=plan_nearby(short, r_cut, system.layout, size),
        long=long,
        size=size,
        drawn=drawn,
        sampled_sites=batching.sampled_sites,
        batch_energy=own_energy and is_batched,
        normals=room_for_normals(3 * (atoms + size)),
        words=room_for_words(3 * drawn * batches),
        members=scratch(np.int32, atoms),
        picks=scratch(np.int32, drawn * batches),
        group=Group(ranks, coordinates, scratch(plan.dtype, lanes, 4), near, drifts),
    )
    sorting = keep_sorted(system.layout)
    moving = [sorting, move_batches(system, method), sorting]
    rest = (
        energy.tail_stages(system) if method.batch_energy else energy.stages(system, drift=False, energy=True)
    )
    return plan.sampler(Step(moving, moving + rest), system, energy)


@inline
def _group_end(method: Replacement, first: int, batches: int) -> int:
    """The first batch after `first` that moves an atom again, or for which the group has no room."""
    last = min(first + max(_GROUP_LANES // method.drawn, 1), batches)
    for batch in range(first, last):
        for member in range(method.size):
            atom = np.uint32(method.picks[np.uint64(batch * method.drawn + member)])
            if method.members[atom] == ~first:
                return batch
            method.members[atom] = ~first
    return last


@inline
def _gather(method: Replacement, system: System, walker: Walkers, pick: int, lane: int) -> None:
    """Fills a batch's lanes with its atoms' coordinates and site sums, as they are now."""
    group, one_body = method.group, system.one_body
    for member in range(method.drawn):
        atom = np.uint32(method.picks[np.uint64(pick + member)])
        for axis in range(3):
            group.coordinates[axis, np.uint64(lane + member)] = system.layout.coordinates[axis, atom]
        site = walker.sites[atom] if method.sampled_sites else ALL_SITES
        store(site_terms(one_body, point(walker.positions, atom), site)[1], group.sites, lane + member, 0)


@inline
def _sum_group(method: Replacement, system: System, count: int, size: int) -> float:
    """Fills the drifts of `count` lanes, from the first `size` of each batch, and sums their energies.

    The near pairs count as they stand in `group.near`, and their own energy is left out.
    """
    group, drawn = method.group, method.drawn
    pair, triple = batch_factors(system.layout.atoms, size)
    energy = zero = filled(load(group.near, 0, 0), 0.0)
    for lane in range(drawn, drawn + count, LANES):
        position, rank = load_points(group.coordinates, lane), load(group.ranks, lane)
        moves = (rank < method.size) & (lane_numbers() < drawn + count - lane)
        far, squares, pair_energies = (zero, zero, zero), zero, zero
        for shift in range(1, size):
            ahead, behind = (
                load_points(group.coordinates, lane + shift),
                load_points(group.coordinates, lane + shift - size),
            )
            is_ahead = rank < size - shift
            other = (
                where(is_ahead, ahead[0], behind[0]),
                where(is_ahead, ahead[1], behind[1]),
                where(is_ahead, ahead[2], behind[2]),
            )
            offsets = separation(system.layout.box, position, other)
            square = dot(offsets, offsets)
            slope, pair_energy, _ = look_up(method.long, square, moves, SLOPE, ENERGY, CONTACT_WINDOW)
            far, squares = add_scaled(far, slope, offsets), multiply_add(slope * slope, square, squares)
            pair_energies += pair_energy
        own = complete_orbital(system.one_body, position, position[0], load_transposed(group.sites, lane))
        scaled = pair * far[0], pair * far[1], pair * far[2]
        drift, share = atom_terms(system.hbar2_over_m, own, load_points(group.near, lane), scaled)
        for axis in range(3):
            store(drift[axis], group.drifts, axis, lane)
        far_square = square_of_sum(dot(far, far), squares, pair, triple)
        energy += where(moves, share + 0.5 * (pair * pair_energies - system.hbar2_over_m * far_square), 0.0)
    return total(energy)


@inline
def _move_batch(
    method: Replacement, system: System, walker: Walkers, batch: int, lane: int, variance: float
) -> float:
    """Moves a batch whose other terms are known, and returns what its lanes leave out of its energy."""
    layout, group, pick, width = system.layout, method.group, batch * method.drawn, math.sqrt(variance)
    longest, energy = np.inf, 0.0
    for is_moved in range(1 + method.batch_energy):
        for member in range(0 if 2 * longest <= _MARGIN * width else method.size):
            list_nearby(method.short, layout, member, np.uint32(method.picks[pick + member]), _MARGIN * width)
        for member in range(method.size):
            near = sum_nearby(method.short, layout, np.uint32(member), np.uint32(method.picks[pick + member]))
            energy += 0.5 * is_moved * near.value
            for axis in range(3):
                group.near[axis, np.uint64(lane + member)] = near.gradient[axis]
        longest = 0.0
        for member in range(0 if is_moved else method.size):
            atom = np.uint32(method.picks[pick + member])
            rest, pull = (
                point(group.drifts, np.uint64(lane + member)),
                point(group.near, np.uint64(lane + member)),
            )
            drift = rest[0] - pull[0], rest[1] - pull[1], rest[2] - pull[2]
            kick = random_kick(system, method.normals.values, 3 * (batch * method.size + member), 1, width)
            moved, square = displaced(system, point(walker.positions, atom), drift, kick, variance), 0.0
            for axis in range(3):
                walker.positions[axis, atom] = layout.coordinates[axis, atom] = moved[axis]
                square += (variance * drift[axis] + kick[axis]) ** 2
            longest = max(longest, math.sqrt(square))
            enclose(method.short.tree, layout.coordinates, atom)
            if method.batch_energy and is_present(system.one_body.amplitudes):
                energy += corrugation_energy(system.one_body, moved)
    return energy


@stage
def move_batches(visit: Visit[Walkers], system: System, method: Replacement) -> None:
    walker, atoms, size, drawn = visit.walker, system.layout.atoms, method.size, method.drawn
    batches = (atoms + size - 1) // size
    scale = atoms / (batches * size)
    fill_normals(method.normals, 3 * batches * size, walker.key, visit.step)
    fill_words(method.words, 3 * drawn * batches, walker.key, visit.step, DRIFT_BATCHES)
    fit_boxes(method.short.tree, system.layout.coordinates, atoms)
    list_all_clusters(method.short)
    for atom in range(atoms):
        method.members[atom] = atom
    for batch in range(batches):
        draw_members(method.members, atoms, drawn, method.words[3 * drawn * batch :])
        for member in range(drawn):
            method.picks[batch * drawn + member] = method.members[member]

    energy, first = 0.0, 0
    while first < batches:
        last = _group_end(method, first, batches)
        for lane in range(0, drawn * (last - first), LANES):
            for axis in range(3):
                store(filled(load(method.group.near, 0, 0), 0.0), method.group.near, axis, drawn + lane)
        # First the drifts, then the moves and their energies.
        for moving in range(2):
            for batch in range(first, last):
                lane = drawn * (batch - first + 1)
                if moving:
                    energy += _move_batch(method, system, walker, batch, lane, scale * visit.variance)
                for member in range(size if method.sampled_sites and not moving else 0):
                    word, atom = 3 * drawn * batch + member, method.picks[batch * drawn + member]
                    jump_site(
                        system.one_body.site_sum,
                        walker,
                        atom,
                        method.words[word + drawn],
                        method.words[word + 2 * drawn],
                    )
                if method.batch_energy or not moving:
                    _gather(method, system, walker, batch * drawn, lane)
            if method.batch_energy or not moving:
                share = _sum_group(method, system, drawn * (last - first), drawn if moving else size)
                energy += share if moving else 0.0
        first = last
    if method.batch_energy:
        visit.sums[LOCAL_ENERGY] += scale * energy + system.tail_energy
