"""The planner's choices and its errors, on jobs whose runs are made up."""

import numpy as np
import pytest
from planning.model_jobs import ModelJob, drawn_bias, usual_bias, usual_start

TARGET = 0.005  # K per atom


def large_runs(job, planner):
    return [run for run in planner.answer.runs if run.settings["atoms"] == job.atoms]


@pytest.fixture(scope="module")
def huge():
    return ModelJob(64, TARGET, small_box=(8, 8, 8))


def test_a_huge_box_is_run_once_and_briefly_and_the_small_box_does_the_rest(huge):
    planner = huge.run(0)
    (large,) = large_runs(huge, planner)
    assert large.settings["warmup"] + large.settings["steps"] < 250
    assert large.reliable
    assert planner.answer.converged and not planner.answer.findings
    assert 0.8 * TARGET < planner.answer.error / huge.atoms <= TARGET
    assert abs(huge.score(planner)) < 4


def test_a_brief_run_that_settles_slowly_goes_on_and_its_error_holds_the_rest(huge):
    """After 100 sweeps this start still adds 0.008 K per atom, which is four times the run's noise."""

    def start(sweeps):
        return usual_start(sweeps) + 1 / (1 + sweeps / 13) ** 2

    planner = huge.run(0, start=start)
    first = planner.answer.runs[0]
    assert first.settings["steps"] > 100
    miss = first.energy / huge.atoms - (-7.15 + usual_bias(1, 1, huge.atoms))
    assert abs(miss) < 3 * first.noise / huge.atoms
    assert abs(huge.score(planner)) < 4


def test_the_error_holds_the_projection_of_waves_that_no_small_box_has():
    """They add 1/(4 projection_time) each at worst. A box of 27 atoms lacks one for each 27."""
    job = ModelJob(64, 0.03, small_box=(3, 3, 3))

    def bias(step, projection, atoms):
        return usual_bias(step, projection, atoms) + (atoms > 27) / (4 * 0.2 * projection * 27)

    assert abs(job.score(job.run(0, bias), bias)) < 4


@pytest.mark.long
@pytest.mark.parametrize(("edge", "small_box"), [(4, ()), (16, (6, 6, 6)), (64, (8, 8, 8))])
def test_the_errors_cover_the_misses_and_are_not_made_wide(edge, small_box):
    job = ModelJob(edge, TARGET, small_box)
    scores = []
    for seed in range(60):
        bias = drawn_bias(np.random.default_rng(seed))
        planner = job.run(seed, bias)
        assert planner.answer.converged and planner.answer.error <= TARGET * job.atoms
        scores.append(job.score(planner, bias))
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.3
    assert np.abs(scores).max() < 4.5
