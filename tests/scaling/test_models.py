"""The fits and the model of many ranks, on made-up timings whose answers are known."""

import math

import numpy as np
import pytest

from rbqmc_cli.deck.loading import deck_from_dict
from rbqmc_cli.scaling import prediction
from rbqmc_cli.scaling.comparison import Comparison
from rbqmc_cli.scaling.cores import efficiency_of
from rbqmc_cli.scaling.forecast import extrapolate_cost
from rbqmc_cli.scaling.formatting import format_seconds
from rbqmc_cli.scaling.prediction import StepModel
from rbqmc_cli.scaling.samples import Median, median, with_atoms, with_size
from rbqmc_cli.scaling.sizes import SizeScaling

ATOMS = [100, 300, 1000, 5000]


def scaling(**laws):
    return SizeScaling(ATOMS, {name: [Median(law(n), 0) for n in ATOMS] for name, law in laws.items()})


def model(**changes):
    fields = {"walker": 1.0, "overhead": 0.0, "arrival": 0.0, "turnover": 0.0, "feedback_steps": 10}
    return StepModel(**fields | {"walker_bytes": 0, "messages": 0, "meeting_steps": 1} | changes)


def test_exponents_and_crossovers_of_power_laws():
    fits = scaling(
        random_batch=lambda n: 450 * n, direct=lambda n: n**2, slow=lambda n: 500 * n, fast=math.sqrt
    )
    methods = fits.to_json()["methods"]
    assert [methods[name]["exponent"] for name in methods] == pytest.approx([1, 2, 1, 0.5])
    assert methods["direct"]["crossover_atoms"] == pytest.approx(450)
    assert [fits.crossover(name) for name in ("slow", "fast")] == [
        (None, "below 100"),
        (None, "not by 5,000"),
    ]


def test_the_crossover_is_the_last_one():
    fits = scaling(random_batch=lambda n: 1, direct={100: 2, 300: 3, 1000: 0.5, 5000: 2}.get)
    assert fits.crossover("direct")[0] == pytest.approx(math.sqrt(1000 * 5000))


def test_extrapolation_is_exact_for_pairs_and_does_not_amplify_noise_in_a_linear_cost():
    def law(atoms):
        return 300 * atoms + atoms**2

    assert extrapolate_cost(law(1000), law(4000), 1000, 4000, 50_000) == pytest.approx(law(50_000))
    assert extrapolate_cost(850, 4000, 1000, 4000, 50_000) == pytest.approx(50_000)
    assert extrapolate_cost(0, 0, 1000, 4000, 50_000) == 0


def test_the_medians_error_is_its_scatter_and_ignores_an_outlier():
    samples = np.random.default_rng(1).normal(5, 1, (1000, 101))
    samples[:, 0] = 1e6
    values, errors = np.array([median(row) for row in samples]).T
    assert errors.mean() == pytest.approx(values.std(), rel=0.1)


def test_efficiencies_are_paired_so_that_a_drifting_machine_cancels():
    speed = np.array([1, 3, 2, 9, 5])
    times = [list(factor * speed) for factor in (1, 1 / (4 * 0.8), 1 / (4 * 0.9), 1 / 0.95)]
    found = efficiency_of(Comparison(4, 1, *times, 0.0, 0.0), walkers=10)
    assert [*found.strong, found.weak.value, found.control.value] == pytest.approx([0.8, 0, 0.9, 0.95])
    assert found.serial_step == 30


@pytest.mark.parametrize(
    ("walkers", "ranks", "expected"), [(300, 60, 1), (301, 60, 301 / 360), (300, 1000, 0.3)]
)
def test_whole_walkers_limit_the_efficiency(walkers, ranks, expected):
    assert model().efficiency(walkers, ranks) == pytest.approx(expected, rel=1e-3)


def test_the_loops_own_time_follows_amdahls_law():
    assert model(overhead=2).efficiency(300, 60) == pytest.approx(302 / (60 * 7), rel=1e-3)


def test_only_the_loops_fixed_part_is_paid_by_every_rank():
    found = model(overhead=30, shrinking=0.9, meeting_steps=7).efficiency(300, 60)
    assert found == pytest.approx(330 / (60 * (5 + 27 / 60 + 3)), rel=1e-3)


def test_a_slow_network_is_paid_once_in_a_stretch():
    slow = prediction.Network(1 / 12, 1e30)
    found = [model(meeting_steps=steps).efficiency(64, 64, network=slow) for steps in (1, 9)]
    assert found == pytest.approx([0.5, 0.9])


def test_a_sum_over_ranks_costs_two_messages_per_level_of_a_tree():
    assert model(walker=12 * prediction.FAST_NETWORK.latency).efficiency(64, 64) == pytest.approx(
        0.5, rel=0.02
    )


def test_a_fluctuating_population_gives_some_rank_an_extra_walker_half_of_the_time():
    assert model(turnover=0.02, feedback_steps=1).efficiency(300, 60) == pytest.approx(5 / 5.45, rel=0.02)


def test_traffic_costs_the_same_as_bytes_as_messages_or_as_lists():
    """Each costs a walker-step here. With one walker per rank, some rank receives one in every step."""
    busy = {"turnover": 0.1, "feedback_steps": 1}
    assert model(**busy).efficiency(100, 200) == pytest.approx(0.5, rel=0.02)
    for cost in (
        {"arrival": 1},
        {"handling": 1},
        {"walker_bytes": prediction.FAST_NETWORK.bandwidth},
        {"messages": 1 / prediction.FAST_NETWORK.latency},
    ):
        assert model(**busy, **cost).efficiency(180, 400) == pytest.approx(0.45 / 2, rel=0.1)


@pytest.mark.parametrize(
    ("lattice", "size", "atoms"),
    [
        ({"size": [12, 14]}, (24, 28), 672),
        ({"size": [12, 14], "atoms": 42}, (48, 56), 672),
        ({"size": [10, 6], "boundary": "periodic"}, (33, 20), 660),
        ({"kind": "cubic", "size": [4, 4, 4], "density": 0.02}, (9, 9, 9), 729),
        ({"kind": "cubic", "size": [5, 5], "spacing": 4, "dimensions": 2}, (26, 26, 1), 676),
    ],
)
def test_a_deck_is_resized_in_proportion(lattice, size, atoms):
    deck = deck_from_dict({"lattice": lattice, "ansatz": {"sites": {"kind": "gaussian", "r0": 15}}})
    resized = with_atoms(deck, 672).lattice
    assert (resized.size, resized.atom_count) == (size, atoms)
    assert resized.resolved_spacing == pytest.approx(deck.lattice.resolved_spacing)
    assert with_size(deck, size).lattice == resized


def test_times_are_printed_in_a_fitting_unit():
    printed = [format_seconds(seconds) for seconds in (7e-8, 9.9996e-4, 90, 600, 108_000, 864_000)]
    assert printed == ["70 ns", "1 ms", "90 s", "10 min", "30 h", "10 days"]
