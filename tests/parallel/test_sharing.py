"""Made-up tasks on real ranks and on real forks. A task that nobody stops would outlast the test."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from cluster.jobs import MPIRUN

PROGRAM = Path(__file__).with_name("side_program.py")
on_any_crew = pytest.mark.parametrize("crew", ["ranks", "threads"])


def run(scenario, crew, cores, folder):
    launcher = [MPIRUN, "-n", str(cores)] if crew == "ranks" else []
    command = [*launcher, sys.executable, PROGRAM, scenario, "1" if launcher else str(cores)]
    return subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=120
    )


def outcomes(job):
    assert (job.returncode, job.stderr) == (0, "")
    return json.loads(job.stdout)["outcomes"]


@pytest.mark.long
@on_any_crew
def test_the_last_task_gets_the_idle_cores_also_within_a_group(tmp_path, crew):
    inner = [
        {"finished": True, "cores": 1, "has_begun": False},
        {"finished": True, "cores": 2, "has_begun": True},
    ]
    assert outcomes(run("nested", crew, 4, tmp_path)) == [{"finished": True, "inner": inner}] * 2


@on_any_crew
def test_a_task_that_lacks_memory_waits_for_more_cores(tmp_path, crew):
    large, small, _ = outcomes(run("cramped", crew, 2, tmp_path))
    assert (large, small["cores"]) == ({"finished": True, "cores": 2, "has_begun": False}, 1)


def test_a_task_that_all_the_memory_cannot_hold_is_refused(tmp_path):
    job = run("too_large", "threads", 2, tmp_path)
    assert (job.returncode, job.stderr) == (2, "Error: no room\n")


@on_any_crew
def test_an_error_in_one_task_lets_the_others_write_their_checkpoints(tmp_path, crew):
    job = run("error", crew, 2, tmp_path)
    assert (job.returncode, job.stderr) == (1, "Error: the population died\n")
    assert [file.name for file in tmp_path.iterdir()] == ["a"]


@on_any_crew
def test_a_signal_to_one_process_stops_all_and_starts_no_more(tmp_path, crew):
    job = run("signalled", crew, 2, tmp_path)
    assert [outcome and outcome["finished"] for outcome in outcomes(job)] == [False, False, None]
    assert json.loads(job.stdout)["reason"] == "SIGUSR1"


def test_a_killed_fork_is_named_and_the_rest_stop_in_good_order(tmp_path):
    job = run("copy_killed", "threads", 2, tmp_path)
    assert (job.returncode, job.stderr.count("\n")) == (1, 1)
    assert "ended by SIGKILL" in job.stderr
    assert (tmp_path / "actor").exists()


def test_no_fork_outlives_a_killed_job(tmp_path):
    """One that did would keep the pipes open, and `run` would not return."""
    assert run("parent_killed", "threads", 2, tmp_path).returncode == -9
    assert not list(tmp_path.iterdir())
