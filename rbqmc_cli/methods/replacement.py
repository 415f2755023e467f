"""The paper's Algorithms 2 and 4 as it gives them: batches drawn with replacement, and moved in turn.

A step has ceil(N/p) batches. Where p does not divide N, each batch's time step and energy are scaled
so that an atom counts once per step on average.
"""

import math
from typing import Any, NamedTuple

from rbqmc_cli.arrays import Array
from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.jit.pointers import dereference
from rbqmc_cli.jit.simd.vectors import LANES
from rbqmc_cli.jit.stages import LOCAL_ENERGY, stage
from rbqmc_cli.kernels.geometry import point
from rbqmc_cli.kernels.neighbours.clusters import keep_sorted
from rbqmc_cli.kernels.one_body.grids import Point
from rbqmc_cli.kernels.one_body.orbital import corrugation_energy, orbital
from rbqmc_cli.kernels.one_body.profiles import is_present
from rbqmc_cli.kernels.one_body.site_sum import ALL_SITES
from rbqmc_cli.kernels.pairs.batches import batch_factors, draw_members, square_of_sum
from rbqmc_cli.kernels.pairs.lookup import ENERGY, PairTable
from rbqmc_cli.kernels.pairs.rows import Rows, place_atom, start_rows, sum_blocks, sum_row
from rbqmc_cli.kernels.random_streams import DRIFT_BATCHES, fill_normals, fill_words
from rbqmc_cli.kernels.walkers import Walkers, Workspace
from rbqmc_cli.methods.estimators import Estimator, atom_terms, jump_site
from rbqmc_cli.methods.system import Step, System, displaced, random_kick


class Replacement(NamedTuple):
    """The split pair terms and the batch size p.

    With `batch_energy`, the energy is that of each batch just after its move.
    """

    short: Rows
    long: PairTable
    size: int
    sampled_sites: bool
    batch_energy: bool


def replacement_step(system: System, method: Replacement, energy: Estimator) -> Step:
    """The estimator serves only a method without `batch_energy`."""
    moving = [keep_sorted(system.layout), move_batches(system, method), keep_sorted(system.layout)]
    return Step(
        moving, moving if method.batch_energy else moving + energy.stages(system, drift=False, energy=True)
    )


@inline
def _gather(members: Array, count: int, work: Workspace) -> None:
    for member in range(count):
        for axis in range(3):
            work.gathered[axis, member] = work.coordinates[axis, members[member]]


@inline
def _member_terms(
    method: Replacement, system: System, walker: Walkers, work: Workspace, atom: int, member: int, size: int
) -> tuple[Point, float]:
    """The drift of a member of the gathered batch, and its share of the local energy."""
    layout, position = system.layout, point(walker.positions, atom)
    own = orbital(
        system.one_body, position, walker.sites[atom] if method.sampled_sites else ALL_SITES, work.found
    )
    near = sum_row(method.short, layout, work, atom, position, ENERGY)
    blocks = method.short.blocks[: (size + LANES - 1) // LANES]
    far = sum_blocks(method.long, layout.box, work.gathered, size, blocks, member, position, ENERGY)
    (x, y, z), (pair, triple) = far.gradient, batch_factors(layout.atoms, size)
    drift, energy = atom_terms(system.hbar2_over_m, own, near.gradient, (pair * x, pair * y, pair * z))
    if is_present(system.one_body.amplitudes):
        energy += corrugation_energy(system.one_body, position)
    far_square = square_of_sum(x * x + y * y + z * z, far.squares, pair, triple)
    return drift, energy + 0.5 * (near.value + pair * far.value - system.hbar2_over_m * far_square)


@stage
def move_batches(parameters: Any, visit: Any) -> None:
    system, method = dereference(parameters)
    walker, work, step, variance, sums = dereference(visit)
    atoms, size, members = system.layout.atoms, method.size, work.integers[0]
    batches = (atoms + size - 1) // size
    scale = atoms / (batches * size)
    # A pair cannot give the energy's three-body terms, so it draws a third atom that does not move.
    drawn = min(max(size, 3), atoms)
    fill_normals(work.normals, work.words, 3 * batches * size, walker.key, step)
    fill_words(work.words, 3 * drawn * batches, walker.key, step, DRIFT_BATCHES)
    start_rows(method.short, system.layout, work)
    for atom in range(atoms):
        members[atom] = atom
    energy = 0.0
    for batch in range(batches):
        words = work.words[3 * drawn * batch :]
        draw_members(members, atoms, drawn, words)
        _gather(members, size, work)
        for member in range(size):
            atom = members[member]
            if method.sampled_sites:
                jump_site(
                    system.one_body.site_sum, walker, atom, words[drawn + member], words[2 * drawn + member]
                )
            drift = _member_terms(method, system, walker, work, atom, member, size)[0]
            for axis in range(3):
                work.far[axis, member] = drift[axis]
        for member in range(size):
            atom = members[member]
            kick = random_kick(system, work, 3 * (batch * size + member), 1, math.sqrt(scale * variance))
            moved = displaced(
                system, point(walker.positions, atom), point(work.far, member), kick, scale * variance
            )
            place_atom(method.short, walker, work, atom, moved)
        if method.batch_energy:
            _gather(members, drawn, work)
            for member in range(size):
                energy += _member_terms(method, system, walker, work, members[member], member, drawn)[1]
    if method.batch_energy:
        sums[LOCAL_ENERGY] += scale * energy + system.tail_energy
