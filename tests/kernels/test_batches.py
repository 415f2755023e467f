"""The paper's batches are unbiased: over all partitions, and when drawn with replacement."""

import itertools
import math

import numpy as np
import pytest
from harness import Bench, jostled, paper_deck, standard_scores, twin_normals, twin_words
from scipy import stats

from rbqmc_cli.jit.stages import stage
from rbqmc_cli.kernels.purposes import DRIFT_BATCHES
from rbqmc_cli.model import reference
from rbqmc_cli.model.pairs import split_pair_function
from rbqmc_cli.tables.pairs import within_cutoff


@stage
def take_permutation_from_sites(visit, order):
    for atom in range(len(order)):
        order[atom] = visit.walker.sites[atom]


@stage
def leave_permutation_in_sites(visit, order):
    for atom in range(len(order)):
        visit.walker.sites[atom] = order[atom]


def is_shuffle(one):
    return one.function.__name__ == "shuffle_atoms"


def small_system(atoms, size, r_cut, *overrides):
    settings = (f"lattice.atoms={atoms}", f"random_batch.size={size}", f"random_batch.r_cut={r_cut}")
    return Bench(paper_deck("lattice.size=[3,3]", *settings, *overrides))


@pytest.mark.parametrize(("atoms", "size"), [(6, 3), (7, 3), (8, 3), (6, 2), (7, 2), (7, 4), (3, 2), (2, 3)])
@pytest.mark.parametrize("r_cut", [0, 4.5])
def test_the_mean_over_all_partitions_is_exact(atoms, size, r_cut):
    bench = small_system(atoms, size, r_cut)
    positions = jostled(bench.model)
    bench.place(positions, copies=math.factorial(atoms)).evaluate()
    bench.population["sites"][:, :atoms] = list(itertools.permutations(range(atoms)))
    stages = [
        take_permutation_from_sites(one.parameters[0].order) if is_shuffle(one) else one
        for one in bench.sampler.step.measuring
    ]
    energies, drifts = bench.evaluate(stages=stages)
    twin = reference.evaluate(bench.model, positions)
    np.testing.assert_allclose(drifts.mean(axis=0), twin.drift, atol=2e-5)
    assert energies.mean() == pytest.approx(twin.local_energy, abs=1e-3)
    if atoms >= 2 * size:
        assert drifts.std(axis=0).max() > 1e-2
    if atoms >= 2 * max(size, 3):
        assert energies.std() > 0.1


def test_every_permutation_is_drawn_equally_often():
    bench = small_system(5, 2, 4.5)
    shuffle = next(filter(is_shuffle, bench.sampler.step.moving))
    stages = [shuffle, leave_permutation_in_sites(shuffle.parameters[0].order)]
    bench.place(bench.model.start, copies=24_000).step(stages=stages)
    counts = np.unique(bench.population["sites"][:, :5], axis=0, return_counts=True)[1]
    assert len(counts) == 120
    assert stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize("size", [3, 5, 20])
def test_many_batches_in_several_vectors_are_unbiased(size):
    bench = Bench(paper_deck("lattice.size=[11,13]", f"random_batch.size={size}"))
    positions = jostled(bench.model)
    energies, drifts = bench.place(positions, copies=6000).evaluate()
    twin = reference.evaluate(bench.model, positions)
    assert abs(standard_scores(energies, twin.local_energy)) < 4
    assert np.mean(standard_scores(drifts, twin.drift) ** 2) < 1 + 4 * math.sqrt(2 / twin.drift.size)


@pytest.mark.parametrize(("atoms", "size"), [(7, 3), (7, 2), (9, 4)])
def test_batches_with_replacement_have_the_exact_mean_energy_and_motion(atoms, size):
    bench = small_system(atoms, size, 4.5, "random_batch.replacement=true")
    positions = jostled(bench.model, amplitude=0.6)
    twin = reference.evaluate(bench.model, positions)
    energies = bench.place(positions, copies=100_000).evaluate()[0]
    assert abs(standard_scores(energies, twin.local_energy)) < 4
    assert energies.std() / math.sqrt(len(energies)) < 0.5

    variance = 2e-3
    bench.step(2, variance)
    moves = bench["positions"] - positions
    assert np.abs(standard_scores(moves, variance * twin.drift)).max() < 4
    assert np.abs(standard_scores(moves, 0.5 * variance * twin.drift)).max() > 10
    assert moves[..., :2].var(axis=0).mean() == pytest.approx(variance, rel=0.02)


def batches_in_turn(model, positions, order, sites, size, r_cut, variance, key, step):
    """Algorithm 4 as the paper writes it, with a Gaussian site each and no substrate. Changes its arrays."""
    atoms, drawn, (short, long) = model.atoms, max(size, 3), split_pair_function(model, r_cut)
    batches, members, stiffness = -(-atoms // size), list(order), model.trial.sites.width**-2
    words = twin_words(3 * drawn * batches, key, step, DRIFT_BATCHES)[: 3 * drawn * batches]
    picks, proposals, verdicts = words.astype(int).reshape(3, batches, drawn)
    kicks = twin_normals(3 * batches * size, key, step).reshape(batches, size, 3)
    scale, energy = atoms / (batches * size), 0.0

    def pairs(function, atom, others):
        offsets = positions[atom] - positions[[j for j in others if j != atom]]
        _, slope, energies = within_cutoff(model, function)(np.linalg.norm(offsets, axis=1))
        return slope[:, None] * offsets, energies.sum()

    def terms(atom, batch):
        (near, near_energy), (far, far_energy) = pairs(short, atom, range(atoms)), pairs(long, atom, batch)
        own = -2 * stiffness * (positions[atom] - model.trial.sites.centres[sites[atom]]) - near.sum(axis=0)
        pair, pull = (atoms - 1) / (len(batch) - 1), far.sum(axis=0)
        square = pair * (
            np.sum(far**2) + (atoms - 2) / max(len(batch) - 2, 1) * (pull @ pull - np.sum(far**2))
        )
        kinetic = -model.hbar2_over_m / 2 * (own @ own - 2 * pair * own @ pull + square - 6 * stiffness)
        return own - pair * pull, kinetic + (near_energy + pair * far_energy) / 2

    for number in range(batches):
        for place in range(drawn):
            other = place + (picks[number, place] * (atoms - place) >> 32)
            members[place], members[other] = members[other], members[place]
        batch = members[:size]
        for atom, proposal, verdict in zip(batch, proposals[number], verdicts[number], strict=False):
            site = proposal * len(model.trial.sites.centres) >> 32
            old, new = np.square(positions[atom] - model.trial.sites.centres[[sites[atom], site]]).sum(axis=1)
            sites[atom] = site if math.log((verdict + 0.5) / 2**32) < stiffness * (old - new) else sites[atom]
        drifts = np.array([terms(atom, batch)[0] for atom in batch])
        positions[batch] += scale * variance * drifts + math.sqrt(scale * variance) * kicks[number]
        energy += sum(terms(atom, members[:drawn])[1] for atom in batch)
    return scale * energy + model.hamiltonian.tail_energy


@pytest.mark.parametrize(
    ("size", "time_step", "squeeze"),
    [
        (3, 1e-3, 1),
        (2, 1e-3, 1),
        (3, 1e-7, 1),
        (70, 1e-3, 1),
        (5, 1e-3, 0.2),
    ],
)
def test_batches_in_groups_move_as_one_after_another(size, time_step, squeeze):
    """Lists planned for too short a step break within it, and those of a squeezed cloud overflow."""
    spacing = 4.2 / squeeze
    deck = paper_deck(
        f"lattice={{kind: triangular, size: [11, 14], spacing: {spacing}}}",
        "hamiltonian.external=null",
        "ansatz.surface=null",
        f"random_batch={{r_cut: 9, size: {size}, replacement: true, sites: sampled}}",
        f"dmc.time_step={time_step}",
    )
    bench = Bench(deck)
    positions, sites = jostled(bench.model, amplitude=0.3 / squeeze) * squeeze, np.zeros(154, int)
    bench.place(positions).step(stages=bench.sampler.step.moving[:1])
    for step in (1, 2, 3):
        order, positions = bench["order"][0], bench["positions"][0]
        expected = batches_in_turn(bench.model, positions, order, sites, size, 9, 0.012, 1, step)
        assert bench.step(step, 0.012)[0, 0] == pytest.approx(expected, abs=0.02, rel=2e-5)
        np.testing.assert_allclose(bench["positions"][0], positions, atol=2e-5)
        np.testing.assert_array_equal(bench["sites"][0], sites)


def test_sampled_sites_give_the_exact_site_sum_on_average():
    bench = Bench(paper_deck("lattice.size=[3,2]", "random_batch.sites=sampled", "ansatz.sites.r0=4"))
    positions = jostled(bench.model)
    bench.place(positions, copies=20_000)
    bench.ensemble.advance(bench.population.walkers, 0, 40, 0.0)
    energies, drifts = bench.evaluate(step=41)
    twin = reference.evaluate(bench.model, positions)
    assert abs(standard_scores(energies, twin.local_energy)) < 4
    assert np.abs(standard_scores(drifts[..., :2], twin.drift[:, :2])).max() < 4
    assert drifts[..., :2].std(axis=0).min() > 0.1
