"""Warnings as data: their catalogue, their JSON and their storage."""

import inspect
import json
import pickle
import pkgutil
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import h5py
import pytest
from analysis.synthetic_runs import noisy_results, save
from click.testing import CliRunner

import rbqmc_cli
from rbqmc_cli import open_results
from rbqmc_cli.analysis import run_summary, summary
from rbqmc_cli.commands.main import main
from rbqmc_cli.findings import catalogue
from rbqmc_cli.findings.finding import Finding, defined_in
from rbqmc_cli.findings.run import RunFinding
from rbqmc_cli.kinds import KINDS
from rbqmc_cli.text.findings import UnitsConverted

CLASSES = [finding for topic in catalogue.topics() for finding in topic.findings]
CONVERTED = UnitsConverted("w.txt", "lengths", "nm", "Angstrom", 10)


def test_the_catalogue_is_complete_and_every_check_is_made():
    names = [found.name for found in pkgutil.walk_packages(rbqmc_cli.__path__, "rbqmc_cli.")]
    # These two would start MPI, after which no other test in this process could fork.
    left_out = ("__main__", "mpi_communicator", "mpi_crew")
    modules = [import_module(name) for name in names if not name.endswith(left_out)]
    assert {finding for module in modules for finding in defined_in(module, Finding)} == set(CLASSES)
    checked = {*run_summary._CHECKS, *(module for kind in KINDS.values() for module in kind.checks)}
    assert {module for module in modules if defined_in(module, RunFinding)} <= checked


def test_each_finding_has_a_code_of_its_own_and_an_entry():
    codes = [finding.code for finding in CLASSES]
    assert len(set(codes)) == len(codes)
    for finding in CLASSES:
        assert re.fullmatch(r"[a-z0-9]+(-[a-z0-9]+)*", finding.code), finding
        title, entry = inspect.cleandoc(finding.__doc__).split("\n\n", 1)
        assert "\n" not in title and entry.endswith("."), finding


def test_the_catalogue_needs_no_numba():
    program = "import sys, rbqmc_cli.findings.catalogue; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2]).returncode == 0


def test_the_json_has_stored_and_new_findings_beside_their_texts(tmp_path):
    results = noisy_results(findings=[CONVERTED], diagnostics={"limited_fraction": 0.02})
    path = save(tmp_path / "run.h5", results)
    fields = json.loads(CliRunner().invoke(main, ["analyze", str(path), "--json"]).stdout)
    findings = fields["findings"]
    assert [(one["code"], one["size"]) for one in findings] == [
        ("units-converted", 10),
        ("branching-limited", 0.02),
    ]
    assert fields["warnings"] == [f"{one['message']} {one['remedy']}" for one in findings]
    run = open_results(path)
    assert run.findings[0] == CONVERTED
    assert pickle.loads(pickle.dumps(run)).findings == run.findings


def test_the_plain_texts_of_an_older_file_still_show(tmp_path):
    path = save(tmp_path / "run.h5", noisy_results(findings=[CONVERTED]))
    with h5py.File(path, "r+") as file:
        del file["findings"]
    run = open_results(path)
    assert run.warnings == [str(CONVERTED)]
    assert [finding.code for finding in run.findings] == ["stored-text"]


@pytest.mark.parametrize(
    ("diagnostics", "code", "size"),
    [
        ({"acceptance": 0.5, "step_stiffness": 0.2}, "time-step-acceptance", 0.5),
        ({"acceptance": 0.9, "step_stiffness": 0.2}, "time-step-stiffness", 0.2),
        ({"time_step_bias": -3.0, "time_step_bias_error": 0.1}, "time-step-bias", -3),
    ],
)
def test_one_cause_gives_one_finding(diagnostics, code, size):
    (finding,) = summary.summarize(noisy_results(diagnostics=diagnostics)).findings
    assert (finding.code, finding.size) == (code, size)
