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
from rbqmc_cli.batches.shuffled import batch_factors, draw_members, square_of_sum
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import padded, scratch
from rbqmc_cli.jit.simd.lanes import (
    gather_numbers,
    gather_rows,
    lane_numbers,
    load,
    load_transposed,
    store,
    total,
)
from rbqmc_cli.jit.simd.vectors import LANES, filled, multiply_add, where
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import add_scaled, dot, load_points, point, separation
from rbqmc_cli.kernels.neighbours.clusters import Layout, keep_sorted
from rbqmc_cli.kernels.one_body.orbital import (
    add_ripple_terms,
    complete_orbital,
    grid_energy,
    has_grids,
)
from rbqmc_cli.kernels.one_body.profiles import is_present
from rbqmc_cli.kernels.one_body.site_sum import fill_site_terms, jumped_sites, one_site
from rbqmc_cli.kernels.pairs.lookup import CONTACT_WINDOW, ENERGY, SLOPE, PairTable, look_up
from rbqmc_cli.kernels.pairs.nearby import Nearby, anchor_at, make_lists, place_point, sum_nearby
from rbqmc_cli.kernels.purposes import DRIFT_BATCHES
from rbqmc_cli.kernels.random_streams import (
    Normals,
    fill_normals,
    fill_words,
    room_for_normals,
    room_for_words,
)
from rbqmc_cli.kernels.walkers import LOCAL_ENERGY, Walkers
from rbqmc_cli.sampling.batching import Batching
from rbqmc_cli.sampling.ensemble import Sampler
from rbqmc_cli.sampling.local_energy import atom_terms
from rbqmc_cli.sampling.plan import Method, Plan
from rbqmc_cli.sampling.system import Step, System, displaced, random_kick
from rbqmc_cli.tables.layout import plan_nearby

_GROUP_LANES = 64
# In widths of a kick: how far atoms go between sortings, and how much further the lists allow within a step.
_LEASH, _SLACK = 10.0, 4.0


class Group(NamedTuple):
    """Scratch space with a lane for each drawn atom. A batch of spare lanes lies at either end."""

    ranks: Array  # [lanes]: each one's place in its batch
    coordinates: Array  # [3, lanes]
    sites: Array  # [lanes]: the sampled ones
    own: Array  # [lanes, 4]: the terms of the whole site sum and of the ripple
    near: Array  # [lanes, 4]: the near pairs' sums of grad u, and of D lap u + W
    drifts: Array  # [3, lanes]: at first without the near pairs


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
    width = math.sqrt(plan.variance)
    system, size = plan.system(min(batching.leash, _LEASH * width)), min(size, atoms)
    energy = batching.estimator(system, with_energy=True) if is_batched else plan.exact(system)
    short, long = plan.split_tables(batching.r_cut)
    drawn, batches = min(max(size, 3), atoms), -(-atoms // size)
    lanes = padded(max(_GROUP_LANES, drawn)) + 2 * drawn
    coordinates, drifts = (scratch(plan.dtype, 3, lanes) for _ in range(2))
    own, near = (scratch(plan.dtype, lanes, 4) for _ in range(2))
    ranks = (np.arange(lanes) % drawn).astype(np.int32)
    method = Replacement(
        short=plan_nearby(short, r_cut, system.layout.leash + _SLACK * width, system.layout),
        long=long,
        size=size,
        drawn=drawn,
        sampled_sites=batching.sampled_sites or plan.model.has_own_sites,
        batch_energy=own_energy and is_batched,
        normals=room_for_normals(3 * (atoms + size)),
        words=room_for_words(3 * drawn * batches + LANES),
        members=scratch(np.int32, atoms),
        picks=scratch(np.int32, drawn * batches + LANES),
        group=Group(ranks, coordinates, scratch(np.int32, lanes), own, near, drifts),
    )
    sorting = keep_sorted(system.layout)
    moving = [sorting, draw_batches(system.layout, method), move_batches(system, method), sorting]
    rest = (
        energy.tail_stages(system) if method.batch_energy else energy.stages(system, drift=False, energy=True)
    )
    return plan.sampler(Step(moving, moving + rest), system, energy)


@inline
def _group_end(method: Replacement, first: int, batches: int) -> int:
    """The first batch after `first` that draws an atom again, or for which the group has no room."""
    last = min(first + max(_GROUP_LANES // method.drawn, 1), batches)
    for batch in range(first, last):
        for member in range(method.drawn):
            atom = np.uint32(method.picks[np.uint64(batch * method.drawn + member)])
            if method.members[atom] == ~first:
                return batch
            method.members[atom] = ~first
    return last


@inline
def _gather(
    method: Replacement, system: System, walker: Walkers, pick: int, count: int, is_moved: bool
) -> None:
    """Fills `count` lanes, from the step's `pick` on. Before they move, their sampled sites jump."""
    group, one_body, drawn, picks = method.group, system.one_body, method.drawn, len(method.picks) - LANES
    for index in range(0, count, LANES):
        atoms, lane = load(method.picks, pick + index), drawn + index
        x, y, z, _ = gather_rows(method.short.points, atoms)
        for axis in range(3):
            store((x, y, z)[axis], group.coordinates, axis, lane)
        for row in range(lane, lane + LANES, 4):
            store(filled(x, 0.0), group.own, row, 0)
        if one_body.site_sum.is_own:
            store(gather_numbers(walker.order, atoms), group.sites, lane)
        elif method.sampled_sites and not is_moved:
            proposal, verdict = (
                load(method.words, picks + pick + index),
                load(method.words, 2 * picks + pick + index),
            )
            sites = gather_numbers(walker.sites, atoms)
            store(jumped_sites(one_body.site_sum, (x, y, z), sites, proposal, verdict), group.sites, lane)
    if one_body.site_sum.sites.stiffness and not method.sampled_sites:
        fill_site_terms(one_body.site_sum, group.coordinates, drawn, drawn + count, group.own)
    for index in range(count if is_present(one_body.ripple) else 0):
        add_ripple_terms(
            one_body, point(walker.positions, method.picks[pick + index]), group.own, drawn + index
        )


@inline
def _sum_group(method: Replacement, system: System, count: int, is_moved: bool) -> float:
    """Fills the drifts of `count` lanes. Once they have moved, it gives the sum of their energies."""
    group, drawn, size = method.group, method.drawn, method.drawn if is_moved else method.size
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
        terms = load_transposed(group.own, lane)
        if method.sampled_sites:
            site = one_site(system.one_body.site_sum, position, load(group.sites, lane))[1]
            terms = terms[0] + site[0], terms[1] + site[1], terms[2] + site[2], terms[3] + site[3]
        own = complete_orbital(system.one_body, position, position[0], terms)
        near = load_transposed(group.near, lane) if is_moved else (zero, zero, zero, zero)
        scaled = pair * far[0], pair * far[1], pair * far[2]
        drift, share = atom_terms(system.hbar2_over_m, own, (near[0], near[1], near[2]), scaled)
        for axis in range(3):
            store(drift[axis], group.drifts, axis, lane)
        far_square = square_of_sum(dot(far, far), squares, pair, triple)
        energy += where(
            moves, share + 0.5 * (near[3] + pair * pair_energies - system.hbar2_over_m * far_square), 0.0
        )
    return total(energy)


@inline
def _move_batch(
    method: Replacement, system: System, walker: Walkers, batch: int, lane: int, variance: float
) -> bool:
    """With its near pairs and other terms known. Returns whether the lists still hold."""
    group, width, are_held = method.group, math.sqrt(variance), True
    for member in range(method.size):
        atom, own = (
            np.uint32(method.picks[np.uint64(batch * method.drawn + member)]),
            np.uint64(lane + member),
        )
        rest, near = point(group.drifts, own), group.near[own]
        drift = rest[0] - near[0], rest[1] - near[1], rest[2] - near[2]
        kick = random_kick(
            system, method.normals.values, np.uint32(3 * (batch * method.size + member)), np.uint32(1), width
        )
        moved = displaced(system, point(walker.positions, atom), drift, kick, variance)
        for axis in range(3):
            walker.positions[axis, atom] = moved[axis]
        if method.sampled_sites:
            walker.sites[atom] = group.sites[own]
        are_held &= place_point(method.short, system.layout.box, atom, moved)
    return are_held


@inline
def _move_group(
    method: Replacement, system: System, walker: Walkers, first: int, last: int, variance: float
) -> None:
    """Leaves the near pairs of each batch in its lanes, as they were just after its move."""
    short, box, drawn = method.short, system.layout.box, method.drawn
    for batch in range(first, last):
        lane = drawn * (batch - first + 1)
        for is_moved in range(1 + method.batch_energy):
            sum_nearby(short, box, method.picks, batch * drawn, method.size, method.group.near, lane)
            if not (is_moved or _move_batch(method, system, walker, batch, lane, variance)):
                for atom in range(system.layout.atoms):
                    for axis in range(3):
                        short.anchors[axis, atom] = short.points[atom, axis]
                make_lists(short, box)


@stage
def draw_batches(visit: Visit[Walkers], layout: Layout, method: Replacement) -> None:
    """Fills the step's random numbers and picks, and the atoms' points and lists."""
    walker, short, drawn, picks = visit.walker, method.short, method.drawn, len(method.picks) - LANES
    fill_normals(method.normals, 3 * picks // drawn * method.size, walker.key, visit.step)
    fill_words(method.words, (1 + 2 * method.sampled_sites) * picks, walker.key, visit.step, DRIFT_BATCHES)
    for atom in range(layout.atoms):
        method.members[atom] = atom
        for axis in range(3):
            short.points[atom, axis] = layout.coordinates[axis, atom]
    for pick in range(0, picks, drawn):
        draw_members(method.members, layout.atoms, drawn, method.words[pick:])
        for member in range(drawn):
            method.picks[np.uint64(pick + member)] = method.members[member]
    if anchor_at(short, walker.reference):
        make_lists(short, layout.box)


@stage
def move_batches(visit: Visit[Walkers], system: System, method: Replacement) -> None:
    walker, atoms, size, drawn = visit.walker, system.layout.atoms, method.size, method.drawn
    batches = (atoms + size - 1) // size
    scale, energy, first = atoms / (batches * size), 0.0, 0
    while first < batches:
        last = _group_end(method, first, batches)
        for is_moved in range(1 + method.batch_energy):
            _gather(method, system, walker, first * drawn, (last - first) * drawn, is_moved > 0)
            energy += is_moved * _sum_group(method, system, (last - first) * drawn, is_moved > 0)
            if not is_moved:
                _move_group(method, system, walker, first, last, scale * visit.variance)
        for batch in range(first, last if method.batch_energy and has_grids(system.one_body) else 0):
            for member in range(size):
                energy += grid_energy(
                    system.one_body, point(walker.positions, method.picks[batch * drawn + member])
                )
        first = last
    if method.batch_energy:
        visit.sums[LOCAL_ENERGY] += scale * energy + system.tail_energy
