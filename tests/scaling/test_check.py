"""`rbqmc check`, against the runs that it foretells. No test depends on how long anything takes."""

import json
import subprocess
import sys

import pytest
import yaml
from click.testing import CliRunner
from cluster.jobs import DECK
from fixed_runs import run_dmc

from rbqmc_cli import api
from rbqmc_cli.api import deck_from_dict, load_deck
from rbqmc_cli.commands.main import main
from rbqmc_cli.planning import lengths
from rbqmc_cli.runs.resources import memory_needed
from rbqmc_cli.scaling import forecast
from rbqmc_cli.scaling.timing import Cost, StepTimer
from rbqmc_cli.walkers.vmc import VMC


def check(*overrides, options=("--json",)):
    return CliRunner().invoke(main, ["check", str(DECK), *(f"--set={text}" for text in overrides), *options])


@pytest.fixture
def known_costs(monkeypatch):
    """A move costs N seconds, a measurement N^2, and a return to Python 1000."""

    def cost(timer, steps, measuring=True):
        atoms, every = timer.walk.model.atoms, timer.section.measure_every
        return Cost(atoms + measuring * atoms**2 / every, 1000 / every)

    monkeypatch.setattr(StepTimer, "cost", cost)


def test_the_printed_deck_loads_and_is_followed_by_its_forecasts():
    result = check("dmc.walkers=20", options=())
    assert result.exit_code == 0, result.output
    printed, forecasts = result.stdout.split("The deck is valid.")
    assert (
        deck_from_dict(yaml.safe_load(printed)).resolved() == load_deck(DECK, ["dmc.walkers=20"]).resolved()
    )
    assert (forecasts.count("Memory"), forecasts.count("Time"), forecasts.count("Batch bias")) == (4, 4, 1)


def test_the_work_the_noise_and_the_bias_are_those_of_the_run():
    overrides = ("dmc.time_step=[2e-4, 1e-4]", "dmc.walkers=50", "vmc.warmup=400", "dmc.steps=170")
    foretold = json.loads(check(*overrides).stdout)["dmc"]
    runs = [run.results for run in run_dmc(load_deck(DECK, overrides), threads=1).runs]
    assert foretold["steps"] == sum(run.step for run in runs) == 300
    assert foretold["walker_steps"] == pytest.approx(
        sum(run.diagnostics["walker_steps"] for run in runs), rel=0.05
    )
    # Two estimates of a spread, from about 100 samples each, differ by 10% at one standard error.
    noise = (sum(run.diagnostics["batch_noise"] ** 2 for run in runs) / 2) ** 0.5
    assert foretold["batch_noise"] == pytest.approx(noise, rel=0.4)
    assert foretold["batch_bias"] == pytest.approx(-2e-4 * foretold["batch_noise"] ** 2 / 2)


def test_the_time_counts_whole_walkers_the_preparation_and_every_time_step(known_costs):
    overrides = ("dmc.time_step=[4e-4, 2e-4]", "vmc.measure_every=50")
    report = json.loads(check(*overrides, options=("--json", "--ranks=2", "--threads=2")).stdout)
    assert report["vmc"]["seconds"] == pytest.approx(123 * (2 * (100 + 100**2 / 50) + 1000 / 50))
    preparation = 2 * 45 * (3 * 100 + 1000 / 50)
    assert report["dmc"]["preparation_seconds"] == pytest.approx(preparation)
    assert report["dmc"]["seconds"] == pytest.approx(preparation + 150 * (3 * (100 + 100**2) + 1000))


@pytest.mark.long
def test_the_time_steps_of_a_list_share_the_ranks_that_one_cannot_use(known_costs):
    def foretold(ranks):
        overrides = ("dmc.time_step=[4e-4, 2e-4]", "dmc.walkers=12")
        return json.loads(check(*overrides, options=("--json", f"--ranks={ranks}", "--threads=1")).stdout)[
            "dmc"
        ]

    fewer, enough, more = map(foretold, (12, 24, 25))
    assert fewer["seconds"] > 1.5 * enough["seconds"]
    assert ["idle-cores" in json.dumps(one["findings"]) for one in (enough, more)] == [False, True]


@pytest.mark.long
def test_a_large_system_with_all_pairs_is_extrapolated_from_smaller_ones(known_costs, monkeypatch):
    monkeypatch.setitem(forecast._MOST_ATOMS, False, 400)
    report = json.loads(check("lattice.size=[200, 250]", "dmc.method=direct").stdout)
    assert report["dmc"]["measured_atoms"] < 500
    assert report["dmc"]["seconds_per_walker_step"] == pytest.approx(50_000 + 50_000**2)
    assert report["vmc"]["seconds_per_walker_step"] == pytest.approx(50_000 + 50_000**2 / 6)
    assert report["dmc"]["batch_noise"] is None


@pytest.mark.long
def test_noise_that_matters_earns_a_warning_with_its_remedy():
    assert json.loads(check("dmc.time_step=1e-4").stdout)["warnings"] == []
    assert "random_batch.draws" in check("dmc.time_step=1e-4", "dmc.target_error=0.01").stderr
    assert "size: auto" in check("lattice.size=[30, 35]", "random_batch={r_cut: 8, size: 3}").stderr


def test_what_cannot_fit_is_refused_with_the_figure():
    result = check("lattice.size=[10000, 10000]", "vmc.walkers=100000", "dmc.walkers=100000")
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.count("TB of memory per rank") == 2

    result = check("dmc.walkers=1000000000")
    assert (result.exit_code, "vmc" in json.loads(result.stdout)) == (2, True)
    assert "DMC of 100 atoms with 1,000,000,000 walkers" in result.stderr


def test_a_table_is_read_and_refused_if_it_is_bad(tmp_path):
    (tmp_path / "pair.txt").write_text("3 1\n3 2\n")
    result = check(f"hamiltonian.pair={{kind: table, file: {tmp_path / 'pair.txt'}}}")
    assert result.exit_code == 2
    assert "pair.txt" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_the_memory_of_the_walkers_is_estimated_within_a_third(tmp_path):
    sizes = [
        ["lattice.size=[30, 35]", "vmc.warmup=0", "vmc.steps=1", "vmc.energy=batch", f"vmc.walkers={n}"]
        for n in (2, 3000)
    ]
    program = f"""
import re, rbqmc_cli
for overrides in {sizes}:
    rbqmc_cli.run_vmc(rbqmc_cli.load_deck({str(DECK)!r}, overrides), "run.h5", threads=1, force=True)
    print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
    output = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, check=True
    ).stdout
    few, many = (1024 * int(line) for line in output.split())
    least, most = (memory_needed(load_deck(DECK, overrides), VMC, 1, 1) for overrides in sizes)
    assert many - few == pytest.approx(most - least, rel=1 / 3)


def test_observables_add_to_the_time_and_the_memory(known_costs):
    plain = json.loads(check().stdout)["dmc"]
    observed = json.loads(check("observables={density_z: true, forward_time: 0.01}").stdout)["dmc"]
    assert observed["seconds"] > plain["seconds"]
    assert observed["memory_per_rank"] > plain["memory_per_rank"]


def test_a_planned_job_is_foretold_by_its_first_run_and_its_work(monkeypatch):
    monkeypatch.setattr(lengths, "_WORK_OF_ONE", 1.0)
    overrides = ["lattice.size=[2, 2]", "vmc={method: metropolis}"]
    foretold = json.loads(check(*overrides).stdout)["vmc"]
    results = api.run_vmc(load_deck(DECK, overrides), threads=1).runs[0].results
    first = results.first.deck["vmc"]
    assert foretold["chosen"].keys() == {"walkers", "warmup", "steps"}
    assert [foretold["chosen"][key] for key in ("walkers", "warmup")] == [first["walkers"], first["warmup"]]
    walker_steps = sum(run.diagnostics["walker_steps"] for run in (*results.earlier, results))
    assert foretold["walker_steps"] == pytest.approx(walker_steps, rel=0.3)


def test_runs_of_a_set_length_are_foretold_for_three_levels_of_a_bias():
    fixed, planned = (json.loads(check(*more).stdout)["dmc"] for more in ([], ["dmc.time_step=null"]))
    assert planned["steps"] == 3 * fixed["steps"]
    assert planned["remedy"] is None


def test_the_printed_deck_leaves_to_the_program_what_the_given_one_does():
    text = check("dmc.time_step=null", "dmc.steps=null", "dmc.target_error=0.1", options=()).stdout
    printed, forecasts = text.split("The deck is valid.")
    assert {"time_step", "steps", "warmup"} & yaml.safe_load(printed)["dmc"].keys() == {"warmup"}
    assert "reaching 0.1 K" in forecasts
