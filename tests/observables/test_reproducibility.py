"""Observables leave a run as it was, and are the same bit for bit however it is divided."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from fixed_runs import run_dmc, run_vmc

from rbqmc_cli import load_deck
from rbqmc_cli.runs import observer
from rbqmc_cli.storage.results_file import read_results

MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
ARRAYS = ("density_z", "density_radial", "pair_correlation", "structure_factor")
FIRST_ORDER = {"method": "random_batch", "order": 1}
DECK = {
    "seed": 3,
    "lattice": {"size": [9, 10]},
    "hamiltonian": {"pair": "aziz_1995", "external": "graphite"},
    "ansatz": {"sites": "gaussian", "surface": "gaussian", "jastrow": {"kind": "mcmillan", "b": 5, "c": 10}},
    "vmc": FIRST_ORDER | {"time_step": 1e-3, "walkers": 5, "warmup": 23, "steps": 210, "energy": "batch"},
    "dmc": FIRST_ORDER | {"walkers": 12, "warmup": 7, "steps": 210, "time_step": 5e-4},
    "observables": {
        "energies": True,
        "mean_square_radius": True,
        "density_plane": {"bins": 4},
        **{name: {"bins": 6} for name in ARRAYS},
        "every": 3,
        "forward_time": 0.012,
    },
}
RUNS = {"vmc": run_vmc, "dmc": run_dmc}


@pytest.fixture
def deck(tmp_path):
    (tmp_path / "deck.yaml").write_text(yaml.safe_dump(DECK))
    return tmp_path / "deck.yaml"


def run(deck, kind, *overrides, output=None, threads=1):
    return RUNS[kind](load_deck(deck, overrides), output, threads=threads, resume=True).runs[0].results


def assert_same(first, second):
    np.testing.assert_equal(first.series, second.series)
    np.testing.assert_equal(first.observables, second.observables)
    assert first.diagnostics.get("ancestors") == second.diagnostics.get("ancestors")


@pytest.mark.parametrize(
    ("kind", "method"), [("vmc", "random_batch"), ("vmc", "metropolis"), ("dmc", "random_batch")]
)
def test_observing_changes_nothing_and_survives_restarts_and_threads(deck, kind, method, monkeypatch):
    method, output = f"{kind}.method={method}", deck.with_name("run.h5")
    whole, plain = run(deck, kind, method), run(deck, kind, method, "observables=null")
    np.testing.assert_equal(whole.series, plain.series)
    assert not plain.observables
    entries = whole.observables["density_z"]["mixed_entries" if kind == "dmc" else "variational_entries"]
    assert entries.tolist() == [2] * 35, "the blocks should have merged"

    monkeypatch.setattr(observer, "SAMPLE_BYTES", 1)  # so that walkers are observed one or two at a time
    for steps, threads in ((1, 1), (101, 2), (210, 1)):
        run(deck, kind, method, f"{kind}.steps={steps}", output=output, threads=threads)
    assert_same(read_results(output), whole)


def test_two_ranks_carry_the_forward_walks_as_one_does(deck):
    output = deck.with_name("run.h5")
    run(deck, "dmc", "dmc.steps=50", output=output)
    command = [sys.executable, "-m", "rbqmc_cli", "dmc", deck, "-o", output, "--threads", "1", "--resume"]
    subprocess.run([MPIRUN, "-n", "2", *command, "--set", "dmc.steps=170"], check=True, capture_output=True)
    assert read_results(output).diagnostics["walkers_moved"] > 10
    whole = run(deck, "dmc")
    assert len(whole.observables["pair_correlation"]["pure_sums"]) == 15
    assert_same(run(deck, "dmc", output=output), whole)


@pytest.mark.parametrize("kind", ["vmc", "dmc"])
def test_the_condensates_orbitals_are_learned_alike_however_a_run_is_divided(deck, kind, monkeypatch):
    chosen = (
        "lattice.size=[3, 3]",
        "observables={one_body_density_matrix: true, energies: true, every: 9, forward_time: 0.018}",
        f"{kind}.steps=90",
    )
    whole = run(deck, kind, *chosen)
    np.testing.assert_equal(whole.series, run(deck, kind, *chosen, "observables=null").series)

    output = deck.with_name("run.h5")
    monkeypatch.setattr(observer, "SAMPLE_BYTES", 1)
    run(deck, kind, *chosen, f"{kind}.steps=20", output=output, threads=2)
    if kind == "dmc":
        command = [sys.executable, "-m", "rbqmc_cli", kind, deck, "-o", output, "--threads", "1", "--resume"]
        command += [f"--set={value}" for value in (*chosen[:-1], "dmc.steps=50")]
        subprocess.run([MPIRUN, "-n", "2", *command], check=True, capture_output=True)
    assert_same(run(deck, kind, *chosen, output=output), whole)
