"""A scan's points, a list's time steps and a planner's waves give the same, however they are shared out."""

import os
import re
import threading

import pytest
from cluster.jobs import HERE, StopAfter, differences, launch, run

import rbqmc_cli
from rbqmc_cli.errors import Divergence
from rbqmc_cli.parallel import forked_crew
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.cost import Cost
from rbqmc_cli.parallel.dispatcher import Entry
from rbqmc_cli.parallel.resources import Resources
from rbqmc_cli.parallel.sharing import Task
from rbqmc_cli.parallel.stopping import StopRequest
from rbqmc_cli.runs import planned_job, progress
from rbqmc_cli.runs.job import Options, run_job
from rbqmc_cli.runs.resources import _FIXED_BYTES, memory_needed
from rbqmc_cli.runs.side_by_side import run_tasks
from rbqmc_cli.runs.simulation import Simulation
from rbqmc_cli.storage.results_file import read_results
from rbqmc_cli.storage.wave_files import wave_folder
from rbqmc_cli.walkers.dmc import DMC

TRAP = HERE.parent / "planning" / "trap.yaml"
PLANNED = ["dmc={walkers: 64, steps: 1500}", "observables={mean_square_radius: true, centre: origin}"]
STEPS = ["dmc.time_step=[4e-4, 4e-5]"]


def planned(output, threads, *settings, stop=None, **options):
    deck = rbqmc_cli.load_deck(TRAP, [*PLANNED, *settings])
    return run_job(deck, DMC, Options(output, threads, **options), Communicator(), stop or StopRequest())


def untimed(report):
    return re.sub(r".*(Core time|Speed|Wall time|thread).*\n?", "", report.to_text())


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The report of the planned job on one core, which has a wave."""
    report = planned(tmp_path_factory.mktemp("whole") / "run.h5", 1)
    assert len(report.result.results.earlier) >= 2
    return report


def assert_same(report, whole):
    assert untimed(report) == untimed(whole)
    assert report.energy == whole.energy
    assert differences(report.files[0], whole.files[0]) == []
    assert sorted(os.listdir(report.files[0].parent)) == ["run.h5", "run.h5md"]


class StopInWave(StopAfter):
    """Counts its looks from when the wave has begun."""

    def __init__(self, output, looks):
        super().__init__(looks)
        self.folder = wave_folder(output)

    @property
    def requested(self):
        return any(self.folder.glob("*.h5")) and super().requested


def test_a_wave_in_forks_gives_the_same_with_a_file_or_without(whole, tmp_path):
    report = planned(tmp_path / "run.h5", 2)
    assert_same(report, whole)
    last = report.result.results
    assert {one.figures.threads for one in (*last.earlier, last)} == {1, 2}
    assert untimed(planned(None, 2)) == untimed(whole)


@pytest.mark.parametrize(("first", "second"), [pytest.param(1, 2, marks=pytest.mark.long), (2, 1)])
def test_a_wave_that_is_stopped_resumes_on_other_threads(whole, tmp_path, first, second):
    output = tmp_path / "run.h5"
    assert planned(output, first, stop=StopInWave(output, 3)).stopped_by
    assert read_results(output).choices.wave
    assert any(read_results(file).step for file in wave_folder(output).glob("*.h5"))
    assert_same(planned(output, second, resume=True), whole)


@pytest.mark.long
def test_a_wave_needs_only_the_results_file_and_ignores_another_jobs(whole, tmp_path):
    output = tmp_path / "run.h5"
    other = tmp_path / "other.h5"
    planned(output, 1, stop=StopInWave(output, 3))
    planned(other, 1, "seed=2", stop=StopInWave(other, 3))
    wave_folder(output).rename(tmp_path / "lost")
    wave_folder(other).rename(wave_folder(output))
    assert planned(output, 1, resume=True).energy == whole.energy


def test_a_wave_that_is_killed_on_ranks_resumes_on_one(whole, tmp_path):
    output = tmp_path / "run.h5"
    command = ["dmc", TRAP, "-o", output, "--threads=1", *(f"--set={setting}" for setting in PLANNED)]
    # Rank 1 writes a file only if it has a run of its own.
    assert launch(2, HERE / "sabotage.py", "SIGKILL", 1, "publication", 2, *command).returncode != 0
    assert list(wave_folder(output).glob("*.h5"))
    assert_same(planned(output, 1, resume=True), whole)


@pytest.mark.long
@pytest.mark.parametrize("diverging", [1, 2])
def test_a_run_of_a_wave_that_diverges_is_noted_and_the_others_are_kept(tmp_path, monkeypatch, diverging):
    sample = Simulation._sample

    def sample_or_diverge(simulation):
        if simulation.place.elsewhere and simulation.place.number == diverging:
            raise Divergence("It blew up.")
        sample(simulation)

    monkeypatch.setattr(Simulation, "_sample", sample_or_diverge)
    (tmp_path / "alone").mkdir()
    (tmp_path / "forked").mkdir()
    alone = planned(tmp_path / "alone" / "run.h5", 1)
    assert len(alone.result.results.choices.failures) == 1
    assert_same(planned(tmp_path / "forked" / "run.h5", 2), alone)
    monkeypatch.setattr(planned_job, "_MOST_FAILURES", 0)
    with pytest.raises(Divergence, match="blew up"):
        planned(None, 2)


@pytest.mark.long
def test_a_time_step_that_moves_to_more_threads_does_not_take_up_an_overwritten_file(tmp_path, monkeypatch):
    longer = [*STEPS, "dmc.steps=3000"]
    alone = run("dmc_random_batch", tmp_path / "a.h5", longer)
    run("dmc_random_batch", tmp_path / "b.h5", [*STEPS, "seed=6"])
    monkeypatch.setattr(Entry, "gain_of_restart", lambda entry, cores, now: float(entry.has_begun))
    shared = run("dmc_random_batch", tmp_path / "b.h5", longer, threads=2, force=True)
    assert [differences(*pair) for pair in zip(alone.files, shared.files, strict=True)] == [[]] * 2
    assert (shared.energy, shared.error) == (alone.energy, alone.error)
    assert {one.results.figures.threads for one in shared.runs} == {1, 2}


def test_runs_that_do_not_fit_in_memory_together_take_turns(monkeypatch):
    deck = rbqmc_cli.load_deck(TRAP, ["dmc={walkers: 64, warmup: 10, steps: 50, time_step: [0.01, 0.02]}"])
    one_run = memory_needed(deck, DMC, 1, 2) - _FIXED_BYTES
    monkeypatch.setattr(forked_crew, "_PROCESS_BYTES", 0)
    for room, threads in ((2.1, 1), (1.5, 2)):
        monkeypatch.setattr(forked_crew, "available_memory", lambda ranks, room=room: int(room * one_run))
        assert [one.results.figures.threads for one in rbqmc_cli.run_dmc(deck, threads=2).runs] == [
            threads
        ] * 2


def test_unequal_runs_take_turns_if_neither_can_move_to_the_others_threads():
    threads = []
    for works in ((10, 10), (10, 1)):
        tasks = [Task("", Cost(1.0, work, 8), lambda own, _: own.threads, bool, False) for work in works]
        threads.append(run_tasks("", tasks, Resources(Communicator(), 2, StopRequest(), quiet=True)))
    assert threads == [[1, 1], [2, 2]]


def test_a_script_with_another_thread_is_not_forked():
    deck = rbqmc_cli.load_deck(TRAP, ["dmc={walkers: 64, warmup: 10, steps: 50, time_step: [0.01, 0.02]}"])
    other = threading.Timer(600, print)
    other.start()
    try:
        assert [one.results.figures.threads for one in rbqmc_cli.run_dmc(deck, threads=2).runs] == [2, 2]
    finally:
        other.cancel()
        other.join()


def test_a_stopped_job_reports_the_runs_that_it_had_finished_before(tmp_path):
    whole = run("dmc_random_batch", tmp_path / "run.h5", STEPS)
    whole.files[0].unlink()
    stopped = run("dmc_random_batch", tmp_path / "run.h5", STEPS, StopAfter(1), resume=True)
    assert stopped.stopped_by
    assert (stopped.files, stopped.runs[1].energy) == (whole.files, whole.runs[1].energy)


def test_a_scan_has_one_line_of_progress_for_all_its_points(monkeypatch, capfd):
    monkeypatch.setattr(progress, "_FIRST_LINE", 0)
    deck = rbqmc_cli.load_deck(TRAP, ["dmc={walkers: 16, warmup: 10, steps: 200, time_step: 0.01}"])
    rbqmc_cli.run_scan("dmc", deck, "seed", [1, 2, 3], threads=2, quiet=False)
    lines = capfd.readouterr().err.splitlines()
    assert lines
    assert all(re.fullmatch(r"DMC scan: \d+%, \d of 3 done.*, [\d:]+ left", line) for line in lines)
