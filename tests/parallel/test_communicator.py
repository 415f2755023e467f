"""The communicator and the Slurm script, under a real mpirun."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from rbqmc_cli.errors import InputError
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.cores import allowed_cores, core_quota
from rbqmc_cli.parallel.launcher import LAUNCHERS, find_launcher

PROGRAM = [sys.executable, str(Path(__file__).with_name("rank_program.py"))]
SLURM_SCRIPT = Path(__file__).parents[2] / "scripts" / "job.slurm"
MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"


@contextmanager
def started(command, folder=None, **variables):
    inherited = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, env=inherited | variables, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def run(scenario, ranks=None, **variables):
    launcher = [MPIRUN, "-n", str(ranks)] if ranks else []
    with started([*launcher, *PROGRAM, scenario], **variables) as process:
        output, errors = process.communicate(timeout=60)
    return process.returncode, output, errors


def threads_among(ranks):
    return max(1, int(min(len(allowed_cores()), core_quota())) // ranks)


def test_a_plain_run_in_an_allocation_is_serial_and_needs_no_library():
    status, output, errors = run("collectives", SLURM_NTASKS="60", SLURM_PROCID="0", MPI4PY_LIBMPI="absent")
    assert (status, output) == (0, f"[11] 1 {threads_among(1)} False\n"), errors


def test_three_ranks_sum_gather_and_rebalance():
    status, output, errors = run("collectives", 3)
    assert (status, output) == (0, f"[3, 4, 4] 3 {threads_among(3)} True\n"), errors


@pytest.mark.parametrize(
    ("scenario", "ranks", "expected_status", "message"),
    [
        ("fails_together", 3, 2, "Error: bad deck on rank 1"),
        ("fails_everywhere", 2, 1, "Error: the population died"),
        ("fails_alone", 2, 2, "Error: unreadable table"),
        ("crashes", 3, 1, "Traceback"),
    ],
)
def test_a_failure_ends_the_job_with_one_message(scenario, ranks, expected_status, message):
    status, _, errors = run(scenario, ranks)
    assert status == expected_status
    assert message in errors
    assert errors.count("Error: ") + errors.count("Traceback") == 1


def test_a_launcher_without_a_library_is_explained_once():
    status, _, errors = run("collectives", 2, MPI4PY_LIBMPI="absent")
    assert status == 2
    assert errors.count("cannot load an MPI library") == 1


def test_a_launcher_that_gives_only_a_port_is_not_taken_for_a_serial_run():
    with started([MPIRUN, "-pmi-port", "-n", "2", *PROGRAM, "collectives"]) as process:
        output, errors = process.communicate(timeout=60)
    assert output.startswith("[5, 6] 2 "), errors


def test_a_second_rank_that_no_library_connects_is_refused():
    status, output, errors = run("collectives", PALS_RANKID="1")
    assert (status, output) == (2, "")
    assert "does not match that launcher" in errors


def test_ranks_that_each_believe_they_are_alone_are_refused():
    status, output, errors = run("collectives", SLURM_STEP_NUM_TASKS="2", SLURM_PROCID="0")
    assert (status, output) == (2, "")
    assert "does not match that launcher" in errors


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ("SLURM_NTASKS=8 SLURM_PROCID=0", None),
        ("SLURM_STEP_NUM_TASKS=8 SLURM_PROCID=3", (3, 8)),
        ("SLURM_STEP_NUM_TASKS=8 SLURM_PROCID=0 SLURM_PTY_PORT=1", None),
        ("SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1 PMI_SIZE=60 PMI_RANK=41", (41, 60)),
        ("SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1 PMI_SIZE=1 PMI_RANK=0", None),
        ("SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=0 PMI_SIZE=2 PMI_RANK=0 SLURM_PTY_PORT=1", None),
        ("PMI_SIZE=3 PMI_RANK=1 MPI_LOCALRANKID=1 SLURM_PTY_PORT=1", (1, 3)),
        ("PMIX_RANK=2", (2, None)),
        ("PALS_RANKID=5", (5, None)),
        ("PMI_PORT=node:1 PMI_ID=1", (1, None)),
        ("PMIX_RANK=0 PMIX_NAMESPACE=slurm.pmix.7.0 SLURM_STEP_NUM_TASKS=1 SLURM_PROCID=0", None),
        ("OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_RANK=2", (2, 4)),
    ],
)
def test_the_innermost_launcher_counts(monkeypatch, variables, expected):
    for _, _, size_variable in LAUNCHERS:
        monkeypatch.delenv(size_variable, raising=False)
    for assignment in variables.split():
        monkeypatch.setenv(*assignment.split("="))
    launcher = find_launcher()
    assert (launcher and (launcher.rank, launcher.size)) == expected


def test_one_rank_passes_errors_through():
    communicator = Communicator()
    with pytest.raises(InputError, match="bad"), communicator.guard(), communicator.together():
        raise InputError("bad")


@pytest.mark.parametrize("name", ["SIGTERM", "SIGINT"])
def test_mpich_passes_a_signal_on_and_returns_the_ranks_status(name):
    if "HYDRA" not in subprocess.run([MPIRUN, "--version"], capture_output=True, text=True).stdout:
        pytest.skip("other launchers kill their ranks on these signals")
    with started([MPIRUN, "-n", "2", *PROGRAM, "runs_until_stopped"]) as process:
        assert process.stdout.readline() == "ready\n"
        process.send_signal(getattr(signal, name))
        output, _ = process.communicate(timeout=60)
    assert (process.returncode, output.split()[-1]) == (75, name)


@contextmanager
def slurm_job(folder, scenario):
    """The script, with stand-ins for rbqmc, scontrol and Intel's mpirun, which dies of signals."""
    stand_ins = {
        "rbqmc": 'exec "{}" "{}"'.format(*PROGRAM),
        "scontrol": "echo scontrol",
        "mpirun": f'"{MPIRUN}"',
    }
    for name, command in stand_ins.items():
        (folder / name).write_text(f'#!/bin/sh\n{command} "$@"\nexit $?\n')
        (folder / name).chmod(0o755)
    search_path = os.pathsep.join([str(folder), str(Path(sys.executable).parent), os.environ["PATH"]])
    command = ["bash", SLURM_SCRIPT, scenario, "deck.yaml"]
    with started(
        command, folder, PATH=search_path, MPIRUN="", SLURM_NTASKS="2", SLURM_JOB_ID="17"
    ) as process:
        yield process


@pytest.mark.parametrize(
    ("number", "requeue"), [(signal.SIGUSR1, ["scontrol requeue 17"]), (signal.SIGTERM, [])]
)
def test_the_slurm_script_requeues_at_the_time_limit_but_not_when_cancelled(tmp_path, number, requeue):
    with slurm_job(tmp_path, "runs_until_stopped") as process:
        assert process.stdout.readline() == "ready\n"
        process.send_signal(number)
        output, _ = process.communicate(timeout=60)
    assert process.returncode == 75
    assert output.splitlines() == ["deck.yaml --resume --threads 1 --stop-file --stop-file", *requeue]
    assert not list(tmp_path.glob(".rbqmc*"))


def test_the_slurm_script_does_not_requeue_a_failure(tmp_path):
    with slurm_job(tmp_path, "fails_everywhere") as process:
        output, _ = process.communicate(timeout=60)
    assert (process.returncode, output) == (1, "")


SILENT_RANK = """
import time
from rbqmc_cli.parallel.connection import connect

communicator = connect()
from rbqmc_cli.parallel import mpi_communicator

mpi_communicator.SILENCE_SECONDS = 1
time.sleep(3 * communicator.rank)
communicator.barrier()
"""


def test_the_root_says_once_that_another_rank_has_fallen_silent():
    with started([MPIRUN, "-n", "2", sys.executable, "-c", SILENT_RANK]) as process:
        errors = process.communicate(timeout=60)[1]
    assert (process.returncode, errors.count("If a host is lost")) == (0, 1), errors
