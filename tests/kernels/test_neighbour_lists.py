import numpy as np
import pytest
from harness import Bench, jostled, paper_deck
from hypothesis import given, settings
from hypothesis import strategies as st

from rbqmc_cli import deck_from_dict
from rbqmc_cli.kernels.pairs.near_pairs import NearPairs
from rbqmc_cli.model import reference
from rbqmc_cli.model.lattice import wrap


def listed_pairs(bench):
    """[atoms, atoms], by label: how many times each pair is on the first walker's list."""
    atoms, starts = bench.model.atoms, bench.population["list_starts"][0]
    tiles = np.zeros((len(starts) - 1,) * 2, int)
    owners = np.repeat(np.arange(len(tiles)), np.diff(starts))
    np.add.at(tiles, (owners, bench.population["neighbours"][0, : starts[-1]]), 1)
    cluster = np.argsort(bench.population["order"][0, :atoms]) // 4
    return (tiles + tiles.T - np.diag(tiles.diagonal()))[np.ix_(cluster, cluster)]


@st.composite
def boxes(draw):
    dimensions = draw(st.sampled_from([2, 3]))
    size = draw(
        st.lists(st.integers(2, 24 if dimensions == 2 else 8), min_size=dimensions, max_size=dimensions)
    )
    boundary = draw(st.sampled_from(["open", "periodic"]))
    r_cut = draw(st.floats(0.3, 1)) * min(min(size) / 2, 3)
    return {
        "lattice": {
            "kind": "cubic",
            "size": size,
            "spacing": 1,
            "boundary": boundary,
            "dimensions": dimensions,
        },
        "hamiltonian": {"hbar2_over_m": 1},
        "ansatz": {
            "sites": {"kind": "gaussian", "r0": 2},
            "jastrow": {"kind": "mcmillan", "a": 0, "b": 1, "c": 1},
        },
        "random_batch": {"size": 3, "r_cut": r_cut},
    }


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(boxes(), st.integers(0, 99), st.sampled_from([0.2, 3.0, 40.0]))
def test_the_list_holds_every_near_pair_once_in_any_box(box, seed, scatter):
    bench = Bench(deck_from_dict(box))
    positions = wrap(jostled(bench.model, seed, scatter), bench.model.edges)
    bench.place(positions).evaluate()
    bench.population.make_room_for_lists()
    bench.evaluate()
    np.testing.assert_allclose(bench["positions"][0], positions, atol=1e-12)
    stages = bench.sampler.step.measuring
    (radius,) = (
        value.radius for stage in stages for value in stage.parameters if isinstance(value, NearPairs)
    )
    distances = np.linalg.norm(wrap(positions[:, None] - positions, bench.model.edges), axis=2)
    counts = listed_pairs(bench)
    assert counts.max() == 1
    assert counts[distances < radius * (1 - 1e-5)].all()


@pytest.mark.parametrize("boundary", ["open", "periodic"])
def test_no_pair_is_missed_as_the_atoms_move(boundary):
    """One batch of all atoms makes the split sum exact, if the list holds every short-range pair."""
    bench = Bench(paper_deck("lattice.size=[10,10]", f"lattice.boundary={boundary}", "random_batch.size=100"))
    bench.place(bench.model.start).evaluate()
    sortings = set()
    for step in range(1, 400):
        energy = bench.step(step, 2e-3)[0, 0]
        sortings.add(bench["reference"].tobytes())
        if step % 10 == 0:
            twin = reference.evaluate(bench.model, bench["positions"][0])
            assert energy == pytest.approx(twin.local_energy, abs=0.02)
            np.testing.assert_allclose(bench["drift"][0], twin.drift, atol=1e-4)
    assert 3 < len(sortings) < 100


def test_a_list_that_overflows_changes_no_bit_and_then_grows():
    roomy, cramped = (Bench(paper_deck()) for _ in range(2))
    for bench in (roomy, cramped):
        bench.place(jostled(bench.model), copies=2)
    cramped.population.fields["neighbours"] = np.zeros((len(cramped.population.fields["key"]), 20), np.int32)
    for step in range(1, 6):
        np.testing.assert_array_equal(cramped.step(step, 1e-3), roomy.step(step, 1e-3))
        if step == 3:
            cramped.population.make_room_for_lists()
    np.testing.assert_array_equal(listed_pairs(cramped), listed_pairs(roomy))


def test_the_list_grows_only_in_proportion_to_the_atoms_even_in_a_spread_cloud():
    lengths = []
    for size in ("[30,35]", "[120,140]"):
        bench = Bench(paper_deck(f"lattice.size={size}"))
        positions = jostled(bench.model, amplitude=0.8)
        positions[::97, :2] *= 30  # evaporated
        bench.place(positions).evaluate()
        lengths.append(bench.population["list_starts"][0, -1] / bench.model.atoms)
    assert lengths[1] < 1.3 * lengths[0] < 2
