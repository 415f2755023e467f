"""The step and the verdict, on made-up numbers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rbqmc_cli.optimization.report import Assessment, judge
from rbqmc_cli.optimization.samples import Estimate, Samples
from rbqmc_cli.optimization.step import Quadratic, choose_step, expand, next_shift

CURVATURE, METRIC = np.array([[3.0, 1.0], [1.0, 2.0]]), np.array([[2.0, 0.5], [0.5, 1.0]])
TINY = 1e-12


def quadratic(force, widening=(1.0, 0.5)):
    return Quadratic(np.tile(force, (16, 1)), CURVATURE, METRIC, np.array(widening))


def test_without_noise_the_step_is_newtons():
    force = np.array([0.3, -0.2])
    step = choose_step(quadratic(force), "linear", TINY, False)
    assert_allclose(step.change, -np.linalg.solve(CURVATURE, force))
    assert step.gain == pytest.approx(-force @ step.change)


def test_reconfiguration_minimises_along_the_natural_gradient():
    force = np.array([0.3, -0.2])
    change = choose_step(quadratic(force), "reconfiguration", TINY, False).change
    line = np.linalg.solve(METRIC, force)
    assert_allclose(change, -line * (force @ line) / (line @ CURVATURE @ line))


def test_a_long_step_ends_at_the_edge_of_the_trust_region():
    change = choose_step(quadratic([300.0, -200.0]), "linear", TINY, False).change
    assert 0.6 < change @ METRIC @ change <= 1


def test_a_held_cloud_may_shrink_and_may_not_grow():
    growing = choose_step(quadratic([-0.3, 0.0]), "linear", TINY, True)
    along = np.array([-0.5, 1.0])
    assert growing.held
    assert_allclose(growing.change, -along * 0.15 / (along @ CURVATURE @ along))
    assert not choose_step(quadratic([0.3, 0.0]), "linear", TINY, True).held


def test_a_singular_overlap_matrix_moves_twins_alike_and_an_idle_parameter_not_at_all():
    x = np.random.default_rng(1).standard_normal((16, 50))
    kinetic = np.tile([[1.0, 1, 0], [1, 1, 0], [0, 0, 0]], (16, 1, 1))
    samples = Samples(0.01 * x, 0 * x, np.stack([x, x, 0 * x], axis=2), None, kinetic)
    change = choose_step(expand(samples, np.ones(3), 1, "energy"), "linear", TINY, False).change
    assert_allclose(change, np.array([-0.005, -0.005, 0]) * x.var(), rtol=0.02, atol=1e-9)


def test_noise_alone_moves_a_flat_direction_only_a_little():
    noise = np.random.default_rng(1).standard_normal((200, 64, 1))
    steps = [
        choose_step(Quadratic(f, np.zeros((1, 1)), np.eye(1), np.zeros(1)), "linear", TINY, False)
        for f in noise
    ]
    assert np.std([step.change for step in steps]) == pytest.approx(1 / 3, rel=0.2)


def test_after_an_overshoot_the_shift_supplies_the_missing_curvature():
    force = np.array([0.3, -0.2])
    change = -np.linalg.solve(CURVATURE, force)
    stiffer = quadratic(force + (CURVATURE + 7 * METRIC) @ change)
    assert next_shift(0.0, change, quadratic(force), stiffer) == pytest.approx(7)
    assert next_shift(4.0, change, quadratic(force), quadratic(0.1 * force)) == 2


def assessment(energy, variance):
    return Assessment(Estimate(energy, 0.1), Estimate(variance, 0.1), None, True)


@pytest.mark.parametrize(
    ("objective", "energy", "variance", "verdict", "warning"),
    [
        ("energy", -1, 9, "better", None),
        ("energy", 0.1, 1, "unchanged", "slightly worse"),
        ("energy", 1, 1, "worse", "keeps the old"),
        ("variance", 1, 1, "better", "worse energy"),
        ("variance", -1, 9, "worse", "keeps the old"),
    ],
)
def test_verdicts(objective, energy, variance, verdict, warning):
    found, findings = judge(assessment(0, 5), assessment(energy, variance), objective)
    assert found == verdict
    assert [warning in str(finding) for finding in findings] == ([True] if warning else [])
