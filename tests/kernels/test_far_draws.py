"""Partners drawn by distance are unbiased, and their noise per root atom does not grow."""

import math

import numpy as np
import pytest
from harness import Bench, jostled, paper_deck, standard_scores

from rbqmc_cli.batches.far_draws import FarDraws
from rbqmc_cli.batches.offsets import alias_table
from rbqmc_cli.jit.stages import Stage
from rbqmc_cli.model import reference

NO_SUBSTRATE = ("hamiltonian.external=null", "ansatz.surface=null")
SYSTEMS = {
    "flat": ("lattice.size=[11,13]",),
    "bump": ("lattice.size=[11,13]", "lattice.bump={height: 8.5152, width: 15}"),
    "periodic sheet": ("lattice.size=[11,14]", "lattice.boundary=periodic"),
    "droplet": (*NO_SUBSTRATE, "lattice={kind: cubic, size: [6,6,6], spacing: 3.8, atoms: 150}"),
    "box": (*NO_SUBSTRATE, "lattice={kind: cubic, size: [5,5,7], spacing: 3.8, boundary: periodic}"),
}


def stale_walkers(name, copies, *overrides):
    """Walkers whose atoms were sorted and listed at other positions than they now have."""
    bench = Bench(paper_deck(*SYSTEMS[name], "random_batch.r_cut=6", *overrides))
    bench.place(jostled(bench.model, 1, 0.55), copies).evaluate()
    sorted_at = bench["reference"]
    positions = jostled(bench.model, 2, 0.55)
    bench.shift(positions)
    bench.evaluate()
    np.testing.assert_array_equal(bench["reference"], sorted_at)
    return bench, reference.evaluate(bench.model, positions)


def test_the_alias_table_has_the_given_chances():
    chances = np.random.default_rng(0).pareto(0.7, 300)
    chances /= chances.sum()
    thresholds, outcomes = alias_table(chances)
    kept = np.minimum(thresholds, 1)
    np.testing.assert_allclose(
        np.bincount(outcomes.T.ravel(), np.concatenate([kept, 1 - kept])) / 300, chances
    )


def drift_over_every_offset(bench, draws):
    stages = bench.sampler.step.measuring
    far = next(value for one in stages for value in one.parameters if isinstance(value, FarDraws))
    forced = far._replace(offsets=far.offsets._replace(aliases=far.offsets.aliases.copy()))
    swapped = [Stage(f, tuple(forced if value is far else value for value in values)) for f, values in stages]
    program, mean = bench.ensemble.compile(swapped), 0
    for entry, weight in enumerate(far.offsets.entries[:, 3].view(np.float32)):
        forced.offsets.aliases[:, 1:] = entry
        bench.ensemble.advance(bench.population.walkers, 0, 1, 0.0, program)
        mean += bench["drift"][0].astype(float) / (draws * weight)
    return mean


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("draws", [1, 2])
def test_the_drift_summed_over_every_offset_is_exact(name, draws):
    bench, twin = stale_walkers(name, 1, f"random_batch.draws={draws}")
    np.testing.assert_allclose(drift_over_every_offset(bench, draws), twin.drift, atol=5e-5)


def test_a_cluster_that_draws_itself_adds_nothing_though_no_pair_is_near():
    bench = Bench(paper_deck(*SYSTEMS["flat"], "random_batch.r_cut=0", "random_batch.draws=1"))
    positions = jostled(bench.model, 1, 0.55)
    bench.place(positions, 1).evaluate()
    twin = reference.evaluate(bench.model, positions)
    np.testing.assert_allclose(drift_over_every_offset(bench, 1), twin.drift, atol=5e-5)


@pytest.mark.parametrize("name", SYSTEMS)
@pytest.mark.parametrize("draws", [1, 2])
def test_the_energy_and_drift_are_unbiased_with_stale_clusters(name, draws):
    bench, twin = stale_walkers(name, 2000, f"random_batch.draws={draws}")
    samples = [bench.evaluate(step) for step in range(2, 7)]
    energies, drifts = (np.concatenate(values) for values in zip(*samples, strict=True))
    assert abs(standard_scores(energies, twin.local_energy)) < 4
    # A cluster's atoms share their draws, so one number from each cluster gives independent scores.
    assert np.abs(standard_scores(drifts, twin.drift)[bench["order"][0, ::4], 0]).max() < 4
    # The test would see the bias of squaring one estimate, which is -(D/2) times its variance.
    naive_bias = bench.model.hbar2_over_m / 2 * drifts.var(axis=0).sum()
    assert naive_bias > 8 * energies.std() / math.sqrt(len(energies))


@pytest.mark.parametrize("bump", [0, 8.5152])
def test_the_noise_per_root_atom_stays_bounded(bump):
    noises = []
    for size in ("[30,35]", "[104,120]"):
        bench = Bench(paper_deck(f"lattice.size={size}", f"lattice.bump.height={bump}"))
        energies = bench.place(jostled(bench.model, amplitude=0.7), copies=100).evaluate()[0]
        noises.append(energies.std() / math.sqrt(bench.model.atoms))
    assert noises[1] < 1.5 * noises[0] < 10


def test_an_exact_energy_takes_no_notice_of_the_lists_that_the_drift_keeps():
    bench = Bench(paper_deck(*SYSTEMS["flat"], "vmc.method=random_batch", "vmc.energy=exact"), "vmc")
    positions = jostled(bench.model, 1, 0.55)
    energies, _ = bench.place(positions).evaluate()
    assert bench.population["list_starts"][0, -1] > 0
    assert energies[0] == pytest.approx(reference.evaluate(bench.model, positions).local_energy, abs=0.05)
