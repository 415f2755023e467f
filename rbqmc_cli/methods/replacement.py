"""The paper's Algorithms 2 and 4 as it gives them: batches drawn with replacement, and moved in turn.

A step has ceil(N/p) batches. Where p does not divide N, each batch's time step and energy are scaled
so that an atom counts once per step on average.
"""

import math
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.memory import padded, scratch
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import point
from rbqmc_cli.kernels.neighbours.clusters import Layout, keep_sorted
from rbqmc_cli.kernels.one_body.grids import Point
from rbqmc_cli.kernels.one_body.orbital import corrugation_energy, orbital
from rbqmc_cli.kernels.one_body.profiles import is_present
from rbqmc_cli.kernels.one_body.site_sum import ALL_SITES
from rbqmc_cli.kernels.pairs.batches import batch_factors, draw_members, square_of_sum
from rbqmc_cli.kernels.pairs.lookup import ENERGY, PairTable
from rbqmc_cli.kernels.pairs.rows import Rows, place_atom, start_rows, sum_blocks, sum_row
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
from rbqmc_cli.tables.layout import plan_rows


class Replacement(NamedTuple):
    """The split pair terms and the batch size p.

    With `batch_energy`, the energy is that of each batch just after its move. The rest is scratch space.
    """

    short: Rows
    long: PairTable
    size: int
    sampled_sites: bool
    batch_energy: bool
    normals: Normals
    words: Array
    members: Array  # [atoms]: a permutation that begins with the batch
    gathered: Array  # [3, members]: their coordinates
    drifts: Array  # [3, members]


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
    method = Replacement(
        short=plan_rows(short, r_cut, system.layout),
        long=long,
        size=size,
        sampled_sites=batching.sampled_sites,
        batch_energy=own_energy and is_batched,
        normals=room_for_normals(3 * (atoms + size)),
        words=room_for_words(3 * max(size, 3) * -(-atoms // size)),
        members=scratch(np.int32, atoms),
        gathered=scratch(plan.dtype, 3, padded(size)),
        drifts=scratch(plan.dtype, 3, padded(size)),
    )
    sorting = keep_sorted(system.layout)
    moving = [sorting, move_batches(system, method), sorting]
    rest = (
        energy.tail_stages(system) if method.batch_energy else energy.stages(system, drift=False, energy=True)
    )
    return plan.sampler(Step(moving, moving + rest), system, energy)


@inline
def _gather(method: Replacement, layout: Layout, count: int) -> None:
    for member in range(count):
        for axis in range(3):
            method.gathered[axis, member] = layout.coordinates[axis, method.members[member]]


@inline
def _member_terms(
    method: Replacement, system: System, walker: Walkers, atom: int, member: int, size: int
) -> tuple[Point, float]:
    """The drift of a member of the gathered batch, and its share of the local energy."""
    layout, position = system.layout, point(walker.positions, atom)
    own = orbital(system.one_body, position, walker.sites[atom] if method.sampled_sites else ALL_SITES)
    near = sum_row(method.short, layout, atom, position, ENERGY)
    blocks = method.short.blocks[: (size + LANES - 1) // LANES]
    far = sum_blocks(method.long, layout.box, method.gathered, size, blocks, member, position, ENERGY)
    (x, y, z), (pair, triple) = far.gradient, batch_factors(layout.atoms, size)
    drift, energy = atom_terms(system.hbar2_over_m, own, near.gradient, (pair * x, pair * y, pair * z))
    if is_present(system.one_body.amplitudes):
        energy += corrugation_energy(system.one_body, position)
    far_square = square_of_sum(x * x + y * y + z * z, far.squares, pair, triple)
    return drift, energy + 0.5 * (near.value + pair * far.value - system.hbar2_over_m * far_square)


@stage
def move_batches(visit: Visit[Walkers], system: System, method: Replacement) -> None:
    walker, step, variance = visit.walker, visit.step, visit.variance
    atoms, size, members = system.layout.atoms, method.size, method.members
    batches = (atoms + size - 1) // size
    scale = atoms / (batches * size)
    # A pair cannot give the energy's three-body terms, so it draws a third atom that does not move.
    drawn = min(max(size, 3), atoms)
    fill_normals(method.normals, 3 * batches * size, walker.key, step)
    fill_words(method.words, 3 * drawn * batches, walker.key, step, DRIFT_BATCHES)
    start_rows(method.short, system.layout)
    for atom in range(atoms):
        members[atom] = atom
    energy = 0.0
    for batch in range(batches):
        words = method.words[3 * drawn * batch :]
        draw_members(members, atoms, drawn, words)
        _gather(method, system.layout, size)
        for member in range(size):
            atom = members[member]
            if method.sampled_sites:
                jump_site(
                    system.one_body.site_sum, walker, atom, words[drawn + member], words[2 * drawn + member]
                )
            drift = _member_terms(method, system, walker, atom, member, size)[0]
            for axis in range(3):
                method.drifts[axis, member] = drift[axis]
        for member in range(size):
            atom = members[member]
            kick = random_kick(
                system, method.normals.values, 3 * (batch * size + member), 1, math.sqrt(scale * variance)
            )
            moved = displaced(
                system, point(walker.positions, atom), point(method.drifts, member), kick, scale * variance
            )
            place_atom(method.short, system.layout, walker, atom, moved)
        if method.batch_energy:
            _gather(method, system.layout, drawn)
            for member in range(size):
                energy += _member_terms(method, system, walker, members[member], member, drawn)[1]
    if method.batch_energy:
        visit.sums[LOCAL_ENERGY] += scale * energy + system.tail_energy
