"""rbqmc among other processes: scripts under mpirun, pools, signals and closed pipes."""

import json
import os
import subprocess
import sys

import pytest
from cluster.jobs import DECK, launch

from rbqmc_cli import load_deck, open_results, run_vmc, with_values

HEAD = f"""
import json, multiprocessing, os, signal, sys, threading
import rbqmc_cli as rbqmc
deck = rbqmc.load_deck({str(DECK)!r}, ["lattice.size=[3, 4]"])
rank = int(os.environ.get("PMI_RANK", os.environ.get("OMPI_COMM_WORLD_RANK", 0)))
"""
SMALL = load_deck(DECK, ["lattice.size=[3, 4]"])


def script(text, folder, ranks=None):
    if ranks:
        return launch(ranks, "-c", HEAD + text, cwd=folder)
    return subprocess.run(
        [sys.executable, "-c", HEAD + text], cwd=folder, capture_output=True, text=True, timeout=300
    )


def test_forked_workers_give_the_same_bits_after_a_run_on_threads(tmp_path):
    job = script(
        """
def energy(seed):
    return rbqmc.run_vmc(rbqmc.with_values(deck, {"seed": seed}), f"{seed}.h5", threads=2, force=True).energy
in_turn = [energy(2), energy(3)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(json.dumps([in_turn, pool.map(energy, [2, 3])]))
""",
        tmp_path,
    )
    in_turn, pooled = json.loads(job.stdout)
    assert in_turn == pooled == [open_results(tmp_path / f"{seed}.h5").energy for seed in (2, 3)]
    assert in_turn[0] != in_turn[1]


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ("rbqmc.with_values(deck, {'lattice.spacing': 4.2 + rank})", "lattice.spacing"),
        ("rbqmc.with_values(deck, {'seed': rank})", "seed"),
        (
            "rbqmc.deck_from_dict(deck.resolved(), pair_potential=lambda r: rank * (abs(r - 3) < 0.01))",
            "hamiltonian.pair",
        ),
    ],
)
def test_ranks_with_different_systems_are_refused(tmp_path, change, key):
    job = script(f"rbqmc.run_vmc({change}, 'run.h5')", tmp_path, ranks=2)
    assert job.returncode == 2
    assert f"Ranks 0 and 1 differ in {key}" in job.stderr
    assert not list(tmp_path.iterdir())


def test_each_rank_can_run_its_own_system(tmp_path):
    text = """
from mpi4py import MPI
own = rbqmc.with_values(deck, {"lattice.spacing": 4.2 + rank})
rbqmc.run_vmc(own, f"{rank}.h5", communicator=MPI.COMM_SELF)
"""
    job = script(text, tmp_path, ranks=2)
    assert job.returncode == 0, job.stderr
    for rank in (0, 1):
        alone = run_vmc(with_values(SMALL, {"lattice.spacing": 4.2 + rank}), threads=1)
        assert open_results(tmp_path / f"{rank}.h5").energy == alone.energy


@pytest.mark.parametrize(
    ("ending", "message"), [("1 / 0", "ZeroDivisionError"), ("sys.exit()", "ended on rank 1")]
)
def test_a_script_that_ends_on_one_rank_ends_the_job(tmp_path, ending, message):
    job = script(f"rbqmc.run_vmc(deck)\nif rank: {ending}\nrbqmc.run_vmc(deck)", tmp_path, ranks=2)
    assert job.returncode == 1
    assert message in job.stderr


def test_after_sigterm_a_script_gets_its_report_and_starts_no_other_run(tmp_path):
    job = script(
        """
def terminate():
    while not os.path.exists("long.h5"):
        threading.Event().wait(0.05)
    os.kill(os.getpid(), signal.SIGTERM)
threading.Thread(target=terminate).start()
print(rbqmc.run_vmc(rbqmc.with_values(deck, {"vmc.steps": 10**7}), "long.h5", threads=1).stopped_by)
rbqmc.run_vmc(deck, "next.h5")
print("not reached")
""",
        tmp_path,
    )
    assert (job.returncode, job.stdout) == (75, "SIGTERM\n")
    assert "because SIGTERM" in job.stderr
    assert not (tmp_path / "next.h5").exists()


@pytest.mark.parametrize("stream", ["broken", "closed"])
def test_a_run_outlives_its_streams(tmp_path, stream):
    reader, writer = os.pipe()
    os.close(reader)
    program = "from rbqmc_cli.runs import progress; progress._FIRST_LINE = 0; import rbqmc_cli.__main__"
    command = [sys.executable, "-c", program, "vmc", DECK, "-o", tmp_path / "run.h5", "--threads=1"]
    close = (lambda: (os.close(1), os.close(2))) if stream == "closed" else None
    job = subprocess.run(command, stdout=writer, stderr=writer, preexec_fn=close, timeout=300)
    os.close(writer)
    assert job.returncode == 0
    assert open_results(tmp_path / "run.h5").results.finished


def test_another_system_gets_one_clear_line():
    program = "import os, signal; from rbqmc_cli.commands.main import main;"
    program += "os.name = 'nt'; del signal.SIGUSR1; main()"
    job = subprocess.run([sys.executable, "-c", program, "--help"], capture_output=True, text=True)
    assert job.returncode == 1
    assert job.stderr.count("\n") == 1
    assert "WSL" in job.stderr
