"""`rbqmc pigs` as it is used: lists, warnings, bad input, and the other commands on its files."""

import json

import numpy as np
import pytest
from fixed_runs import run_dmc, run_pigs
from path_twins import bulk, shipped

from rbqmc_cli import open_results
from rbqmc_cli.storage.results_file import read_walkers

SMALL = [
    "lattice.size=[3, 3, 3]",
    "observables=null",
    "vmc.warmup=50",
    "pigs={walkers: 2, warmup: 5, steps: 10}",
]
# Four atoms with stiff springs, far from their trial function. The exact energy is 24.
STIFF = [
    "lattice.atoms=4",
    "hamiltonian.pair.strength=3",
    "ansatz.jastrow.strength=0.25",
    "observables=null",
    "vmc.warmup=100",
]


@pytest.mark.long
def test_lists_of_both_times_give_the_limit_and_the_convergence(rbqmc, tmp_path):
    times = (
        "pigs={walkers: 64, warmup: 60, steps: 700, time_step: [0.1, 0.15, 0.2], projection_time: [0.1, 0.6]}"
    )
    settings = *STIFF, times, "pigs.method=pair_product"  # whose bias is large enough to see
    result = json.loads(rbqmc("pigs", "trapped_bosons", *settings, more=["-o", "run.h5", "--json"]).stdout)
    assert result["files"] == ["run.t0.1.h5", "run.h5", "run.dt0.15.h5", "run.dt0.2.h5"]
    assert (result["power"], result["time_steps"]) == (2, [0.1, 0.15, 0.2])
    assert abs(result["energy"] - 24) < 4 * result["error"] < abs(result["energies"][-1] - 24)
    convergence = result["convergence"]
    assert convergence["projection_times"] == pytest.approx([0.1, 0.6])
    assert convergence["last_change"] < -4 * convergence["last_change_error"]

    # The short run knows its own bias, which the ends' variance overstates by 1.3 for these Gaussians.
    short = result["runs"][0]
    assert short["projection_bias"] == pytest.approx(-1.3 * convergence["last_change"], rel=0.2)
    assert any("projection is too short" in text for text in short["warnings"])
    assert not any("projection is too short" in text for text in result["runs"][1]["warnings"])

    again = rbqmc(
        "analyze",
        "run.h5",
        more=[*set(result["files"]) - {"run.h5"}, "--extrapolate", "--json", "--plots", "plots"],
    )
    assert json.loads(again.stdout)["energy"] == pytest.approx(result["energy"], rel=1e-12)
    assert json.loads(again.stdout)["convergence"] == convergence
    names = {path.name for path in (tmp_path / "plots").iterdir()}
    assert {"convergence.png", "extrapolation.png", "run.paths.png"} <= names
    assert any(name.endswith("potential_along_path.png") for name in names)


@pytest.mark.long
def test_a_potential_energy_with_no_plateau_draws_a_warning():
    def warnings(time):
        times = f"pigs={{walkers: 200, warmup: 50, steps: 400, time_step: 0.05, projection_time: {time}}}"
        return " ".join(
            run_pigs(shipped("trapped_bosons", *STIFF, "observables.every=2", times), threads=1).warnings
        )

    assert "no plateau in the middle" in warnings(0.2)
    assert "no plateau in the middle" not in warnings(1)


@pytest.mark.parametrize(
    ("settings", "status", "words"),
    [
        (["pigs.time_step=1e-9", "pigs.projection_time=10"], 2, ["20,000,000,001 slices", "TB of memory"]),
        (["pigs.projection_time=1e9"], 2, ["slices", "of memory", "pigs.projection_time"]),
        (["pigs.time_step=1"], 2, ["across this box", "Use 0.0125"]),
        (["pigs.time_step=0.05"], 0, ["too long for the action", "Use 0.0125"]),
        (["pigs.time_step=0.2"], 0, ["too long for this box"]),
        (["pigs.time_step=0.0125", "pigs.projection_time=0.03"], 0, ["rounded to 0.025"]),
        (
            ["pigs.time_step=0.0125", "pigs.projection_time=0.001"],
            0,
            ["rounded to 0.0125", "pigs.projection_time from 0.0125"],
        ),
        (["pigs.projection_time=[0.1, 0.1]"], 2, ["pigs.projection_time", "twice"]),
        (["observables.one_body_density_matrix={r_max: 50}"], 2, ["beyond half the box"]),
    ],
)
def test_bad_input_is_named(rbqmc, settings, status, words):
    result = rbqmc("pigs", "bulk_liquid", *SMALL, *settings)
    assert result.exit_code == status
    assert [word for word in words if word not in result.stderr] == []


def test_left_out_times_are_chosen_to_fit_each_other():
    (run,) = run_pigs(bulk(*SMALL, "pigs.projection_time=0.11"), threads=1).runs
    assert run.results.time_step == pytest.approx(0.11 / 9)
    assert not any("rounded" in text for text in run.warnings)


def test_files_lend_their_walkers_both_ways_and_refuse_another_length(rbqmc):
    assert rbqmc("pigs", "bulk_liquid", *SMALL, more=["-o", "a.h5"]).exit_code == 0
    stored = read_walkers("a.h5", [0, 1])
    edge = open_results("a.h5").results.state["edges"][0]
    assert np.abs(np.sin(np.pi * (stored["path"][..., 16] - stored["positions"]) / edge)).max() < 1e-5
    short = "dmc={walkers: 4, warmup: 0, steps: 3}"
    assert rbqmc("dmc", "bulk_liquid", *SMALL, short, more=["--from", "a.h5", "-o", "b.h5"]).exit_code == 0
    assert rbqmc("pigs", "bulk_liquid", *SMALL, more=["--from", "b.h5", "-o", "c.h5"]).exit_code == 0
    refused = rbqmc(
        "pigs", "bulk_liquid", *SMALL, "pigs.projection_time=0.4", more=["-o", "a.h5", "--resume"]
    )
    assert refused.exit_code == 2 and "pigs.projection_time was 0.2" in refused.stderr


def test_a_target_error_ends_the_run():
    (run,) = run_pigs(
        shipped("trapped_bosons", *STIFF, "pigs={steps: 100000, target_error: 0.1}"), threads=1
    ).runs
    assert run.reliable and run.error <= 0.1 and run.results.step < 5000


def test_check_and_scale_cover_paths(rbqmc):
    forecast = json.loads(rbqmc("check", "bulk_liquid", "observables=null", more=["--json"]).stdout)["pigs"]
    assert (forecast["slices"], forecast["steps"]) == (33, 6200)
    assert forecast["seconds"] > forecast["walker_steps"] * forecast["seconds_per_walker_step"] > 0
    options = [
        "--kind",
        "pigs",
        "--sizes",
        "27,64",
        "--ranks",
        "1",
        "--threads",
        "2",
        "--repeats",
        "1",
        "--seconds",
        "0.01",
    ]
    fields = json.loads(rbqmc("scale", "bulk_liquid", *SMALL, more=[*options, "--json"]).stdout)
    assert fields["sizes"]["atoms"] == [27, 64] and fields["cores"]["measured"][0]["threads"] == 2


@pytest.mark.parametrize(("edge", "walkers", "is_too_small"), [(3, 60, False), (10, 12, True)])
def test_a_short_run_of_dmc_knows_its_limit(edge, walkers, is_too_small):
    start = "vmc={method: random_batch, warmup: 600, time_step: 2e-3}"
    deck = bulk(
        f"lattice.size=[{edge}, {edge}, {edge}]",
        start,
        f"dmc={{walkers: {walkers}, warmup: 200, steps: 300, time_step: 2.5e-4}}",
    )
    report = run_dmc(deck, threads=1)
    assert (
        any("population is too small" in text and "rbqmc pigs" in text for text in report.warnings)
        == is_too_small
    )
    assert (report.to_json()["surviving_ancestors"] < 10) == is_too_small
