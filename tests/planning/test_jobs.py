"""Whole jobs whose decks leave keys to the program."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from cluster.jobs import HERE, StopAfter, differences, launch

import rbqmc_cli
from rbqmc_cli.errors import InputError
from rbqmc_cli.kinds import KINDS
from rbqmc_cli.parallel.connection import connect
from rbqmc_cli.parallel.stopping import StopRequest
from rbqmc_cli.runs.job import Options, run_job
from rbqmc_cli.storage.results_file import read_results
from rbqmc_cli.storage.trajectory import read_trajectory
from rbqmc_cli.storage.wave_files import wave_folder

DECK = Path(__file__).with_name("trap.yaml")
GROUND_STATE = 1.5
MEAN_SQUARE_RADIUS = (1 / 2 + 1 / 4) / 2
RADIUS = "observables={mean_square_radius: true, centre: origin, every: 2}"
LOOSE = {"dmc": "dmc.target_error=0.004", "pigs": "pigs.target_error=0.015"}


def run(kind, *settings, output=None, stop=None, threads=1, **options):
    deck = rbqmc_cli.load_deck(DECK, settings)
    return run_job(deck, KINDS[kind], Options(output, threads, **options), connect(), stop or StopRequest())


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """The report and the file of an uninterrupted job of a kind."""
    made = {}

    def of(kind):
        if kind not in made:
            path = tmp_path_factory.mktemp(kind) / "run.h5"
            made[kind] = run(kind, LOOSE[kind], RADIUS, output=path), path
        return made[kind]

    return of


def assert_same_job(path, other):
    assert differences(path, other) == []
    first, second = (rbqmc_cli.open_results(one).to_json() for one in (path, other))
    assert [first[key] for key in ("plan", "energy", "error", "observables")] == [
        second[key] for key in ("plan", "energy", "error", "observables")
    ]


@pytest.mark.parametrize(
    ("kind", "bias", "target"), [("dmc", "population", 0.004), ("pigs", "projection", 0.015)]
)
def test_the_answer_meets_its_target_and_its_budget_adds_up(job, kind, bias, target):
    report, path = job(kind)
    assert abs(report.energy - GROUND_STATE) < 4 * report.error <= 4 * target
    assert not report.warnings
    fields = report.to_json()
    parts = {part: size for part, size in fields["error_budget"].items() if size is not None}
    assert parts.keys() == {"statistical", "precision", "time_step", bias}
    assert math.hypot(*parts.values()) == pytest.approx(report.error)
    runs = [run for run in fields["plan"]["runs"] if run["weight"] is not None]
    assert sum(run["weight"] * run["energy"] for run in runs) == pytest.approx(report.energy)
    assert (fields["time_step"], fields["seed"], fields["finished"]) == (0, 1, True)
    assert len(read_trajectory(path.with_suffix(".h5md")).steps) > 1


def test_an_observable_is_extrapolated_too(job):
    radius = job("pigs")[0].result.observable("mean_square_radius", "pure")
    assert abs(radius.value - MEAN_SQUARE_RADIUS) < 4 * radius.error < 0.1 * MEAN_SQUARE_RADIUS


def test_analyze_gives_the_answer_and_draws_it(job, rbqmc):
    report, path = job("pigs")
    fields = json.loads(rbqmc("analyze", path, more=["--json", "--plots", "plots"]).stdout)
    assert (fields["energy"], fields["error"]) == (report.energy, report.error)
    assert Path("plots/answer.png").stat().st_size > 10_000
    last_run = json.loads(rbqmc("analyze", path, more=["--json", "--skip", "200"]).stdout)
    assert last_run["time_step"] > 0
    assert last_run["error_budget"]["time_step"] is None


@pytest.mark.long
def test_answers_with_other_seeds_are_combined(job, rbqmc):
    report, path = job("dmc")
    other = run("dmc", LOOSE["dmc"], RADIUS, "seed=2", output=Path("other.h5"))
    fields = json.loads(rbqmc("analyze", path, more=["other.h5", "--json"]).stdout)
    assert fields["error"] == pytest.approx((report.error**-2 + other.error**-2) ** -0.5)
    assert not fields["warnings"]


def test_a_set_key_is_obeyed_and_its_bias_stands_beside_the_answer():
    report = run("pigs", "pigs.projection_time=0.25", "pigs.steps=1000", "ansatz.sites.r0=2")
    runs = [*report.result.results.earlier, report.result.results]
    assert {(one.deck["pigs"]["projection_time"], one.deck["pigs"]["steps"]) for one in runs} == {
        (0.25, 1000)
    }
    assert len({one.time_step for one in runs}) >= 3
    assert report.to_json()["error_budget"]["projection"] is None
    # Each mode keeps a part of the trial function exp(-x^2/4), which fades along the path's length of 0.5.
    frequencies = np.array([1, 2])
    left = ((frequencies - 0.5) / (frequencies + 0.5)) ** 2 * np.exp(-frequencies)
    assert abs(report.energy - np.sum(frequencies / 2 * (1 + left) / (1 - left))) < 4 * report.error
    assert report.energy > GROUND_STATE + 4 * report.error
    assert "Projection bias" in report.to_text()
    assert "projection-bias" in [finding.code for finding in report.findings]


@pytest.mark.long
def test_a_job_at_a_temperature_removes_its_time_step():
    report = run("pimc", "pimc={temperature: 1, target_error: 0.02}")
    # The relative motion of bosons has only its even states, which are 4 apart.
    exact = GROUND_STATE + 1 / np.expm1(1) + 4 / np.expm1(4)
    assert abs(report.energy - exact) < 4 * report.error < 0.08


def test_an_exact_trial_function_needs_one_run():
    report = run("dmc", "hamiltonian.pair=none", f"ansatz.sites.r0={math.sqrt(2)!r}")
    assert not report.result.results.earlier
    assert abs(report.energy - 1) < 4 * report.error < 1e-5
    assert not report.warnings


@pytest.mark.parametrize(("kind", "looks"), [pytest.param("dmc", 450, marks=pytest.mark.long), ("pigs", 400)])
def test_a_job_that_is_stopped_again_and_again_has_the_same_bits(job, tmp_path, kind, looks):
    output = tmp_path / "run.h5"
    places = set()
    while run(kind, LOOSE[kind], RADIUS, output=output, stop=StopAfter(looks), resume=True).stopped_by:
        stopped = rbqmc_cli.open_results(output)
        assert not stopped.results.finished
        assert stopped.reliable <= stopped.answer.converged
        places.add(len(stopped.results.earlier) + len(list(wave_folder(output).glob("*.h5"))))
    assert len(places) >= 4
    assert_same_job(output, job(kind)[1])


def test_a_job_that_is_killed_between_its_runs_resumes_on_other_ranks(job, tmp_path):
    output = tmp_path / "run.h5"
    command = [
        "dmc",
        DECK,
        "-o",
        output,
        "--resume",
        "--threads=1",
        f"--set={LOOSE['dmc']}",
        f"--set={RADIUS}",
    ]
    assert launch(2, HERE / "sabotage.py", "SIGKILL", 0, "publication", 3, *command).returncode != 0
    between = read_results(output)
    assert between.step == between.warmup + between.deck["dmc"]["steps"]
    assert not between.finished
    run("dmc", LOOSE["dmc"], RADIUS, output=output, resume=True, threads=2)
    assert_same_job(output, job("dmc")[1])


def test_a_finished_job_goes_on_for_a_lower_target_and_refuses_a_chosen_key(job, tmp_path):
    report, path = job("dmc")
    output = tmp_path / "run.h5"
    output.write_bytes(path.read_bytes())
    assert run("dmc", LOOSE["dmc"], RADIUS, output=output, resume=True).energy == report.energy
    with pytest.raises(InputError, match=r"has chosen its dmc\.time_step"):
        run("dmc", "dmc.time_step=0.01", RADIUS, output=output, resume=True)
    target = 0.8 * report.error
    finer = run("dmc", f"dmc.target_error={target}", RADIUS, output=output, resume=True)
    assert abs(finer.energy - GROUND_STATE) < 4 * finer.error <= 4 * target


def test_a_run_with_set_keys_resumes_as_it_was_begun(tmp_path):
    output = tmp_path / "run.h5"
    settings = "dmc={time_step: 0.01, walkers: 50, warmup: 200, steps: 2000}"
    whole = run("dmc", settings)
    assert run("dmc", settings, output=output, stop=StopAfter(50)).stopped_by
    resumed = run("dmc", output=output, resume=True)
    assert resumed.energy == whole.energy
    assert "begun-unplanned" in [finding.code for finding in resumed.findings]


def test_a_first_step_that_blows_up_is_shortened(monkeypatch):
    monkeypatch.setattr(
        KINDS["dmc"], "first_settings", lambda deck, chosen: {"time_step": 4.0, "walkers": 180}
    )
    report = run("dmc", LOOSE["dmc"])
    assert report.result.results.choices.failures
    assert abs(report.energy - GROUND_STATE) < 4 * report.error <= 4 * 0.004
