"""Logs of programs that were restarted, or that had not settled at their start."""

import numpy as np
import pytest

from rbqmc_cli.analysis.reports.sources import load_source

ENERGIES, OTHERS = np.random.default_rng(1).normal(-5, 0.3, (2, 1000))
STEPS = 10 * np.arange(1000)


@pytest.fixture
def analyze(tmp_path):
    def analyze(*parts, header="step energy", skip=0):
        path = tmp_path / "log.dat"
        with path.open("w") as file:
            for steps, energies in parts:
                np.savetxt(file, np.column_stack([steps, energies]), header=header)
        return load_source(path, skip, None, None).summary

    return analyze


@pytest.mark.parametrize("header", ["step energy", ""])
@pytest.mark.parametrize(("checkpoint", "lost"), [(300, 400), (699, 1)])
def test_a_restart_replaces_the_rows_since_its_checkpoint(analyze, header, checkpoint, lost):
    crashed = STEPS[:700], np.r_[ENERGIES[:checkpoint], OTHERS[:lost]]
    summary = analyze(crashed, (STEPS[checkpoint:], ENERGIES[checkpoint:]), header=header)
    assert summary.series.values.tolist() == ENERGIES.tolist()
    (warning,) = summary.warnings
    assert f"go back from 6990 to {10 * checkpoint}" in warning
    assert f"{lost} in all" in warning


def test_a_run_from_the_start_is_added_unless_it_is_the_same_run(analyze):
    other = analyze((STEPS, ENERGIES), (STEPS, OTHERS))
    assert other.series.values.tolist() == [*ENERGIES, *OTHERS]
    assert "new run" in other.warnings[0]
    same = analyze((STEPS[:700], ENERGIES[:700]), (STEPS, ENERGIES))
    assert same.series.values.tolist() == ENERGIES.tolist()


@pytest.mark.parametrize("steps", [np.arange(1000) // 8, STEPS[::-1]])
def test_rows_that_share_a_step_or_come_newest_first_are_no_restart(analyze, steps):
    summary = analyze((steps, ENERGIES))
    assert summary.series.values.tolist() == ENERGIES.tolist()
    assert not summary.warnings


def test_a_transient_is_left_out_and_warned_of_only_if_it_takes_half(analyze):
    log = STEPS, ENERGIES + 2 * (STEPS < 3000)
    summary = analyze(log, skip=None)
    assert summary.series.skip >= 300
    assert f"after the first {summary.series.skip}" in summary.to_text()
    assert not summary.warnings
    late = STEPS, ENERGIES + 2 * (0.45 * STEPS[-1] > STEPS)
    assert [finding.code for finding in analyze(late, skip=None).findings] == ["transient-left-out"]
    assert not analyze(late, skip=len(STEPS) // 2).warnings
