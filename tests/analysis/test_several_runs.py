import numpy as np
import pytest
from analysis.synthetic_runs import make_results, noisy_results

from rbqmc_cli.analysis.reports.combination import combine
from rbqmc_cli.analysis.reports.extrapolation import extrapolate
from rbqmc_cli.analysis.summary import summarize
from rbqmc_cli.errors import InputError

STEPS = np.array([1e-4, 2e-4, 4e-4, 6e-4, 8e-4])
OTHER_LATTICE = {"deck": noisy_results().deck | {"lattice": {"size": [4, 1]}}}
OTHER_ANSATZ = {"deck": noisy_results().deck | {"ansatz": {"jastrow": {"a": 2.6}}}}


def run(seed, **fields):
    return summarize(noisy_results(seed, **fields))


def runs_on(curve):
    return [
        run(seed, mean=curve(step), rows=2048 * (seed + 1), time_step=step) for seed, step in enumerate(STEPS)
    ]


def test_independent_runs_give_the_mean_of_all_their_rows():
    short, long = run(1, rows=4096), run(2, rows=3 * 4096)
    (result,), apart = combine([short, long])
    assert result.energy == pytest.approx(np.mean([*short.series.values, *long.series.values]), rel=1e-14)
    assert result.error == pytest.approx(np.hypot(short.error / 4, 3 * long.error / 4))
    assert result.chi_squared == pytest.approx(
        (short.energy - long.energy) ** 2 / (short.error**2 + long.error**2)
    )
    assert (result.reliable, result.warnings, apart) == (True, [], [])


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        ({"seed": 1}, "share seed 1"),
        ({"atoms": 5}, "atoms"),
        ({"method": "euler_maruyama"}, "method"),
        ({"time_step": 2e-3}, "time step"),
        ({"warmup": 10**6}, "warm-up"),
        (OTHER_LATTICE, "lattice.size"),
        (OTHER_ANSATZ, "ansatz.jastrow.a"),
    ],
)
def test_runs_that_must_stay_apart(other, reason):
    combinations, (finding,) = combine([run(1, kind="vmc"), run(**{"seed": 2, "kind": "vmc"} | other)])
    assert combinations == []
    assert reason in finding.message


def test_a_repeated_seed_counts_once():
    runs = [run(1, rows=2048), run(1), run(2)]
    assert combine(runs)[0][0].energy == pytest.approx((runs[1].energy + runs[2].energy) / 2, rel=1e-14)


def test_dmc_runs_with_different_trial_functions_are_weighted_by_their_errors():
    runs = [run(1), run(2, **OTHER_ANSATZ)]
    (result,), _ = combine(runs)
    assert result.error == pytest.approx(sum(each.error**-2 for each in runs) ** -0.5)
    assert "ansatz.jastrow.a" in result.warnings[0]


def test_runs_that_disagree_are_not_trusted():
    (result,), _ = combine([run(1), run(2, mean=-99)])
    assert not result.reliable
    assert "disagree" in result.warnings[0]


@pytest.mark.parametrize("order", [1, 2])
def test_extrapolation_matches_polyfit(order):
    runs = runs_on(lambda step: -100 + 2e3 * step + (order - 1) * 5e6 * step**2)
    energies, errors = np.array([(each.energy, each.error) for each in runs]).T
    expected, covariance = np.polyfit(STEPS, energies, order, w=1 / errors, cov="unscaled")
    fit = extrapolate(runs[::-1], order)
    np.testing.assert_allclose(fit.coefficients[::-1], expected)
    assert fit.error == pytest.approx(np.sqrt(covariance[-1, -1]))
    assert fit.chi_squared == pytest.approx(np.sum(((np.polyval(expected, STEPS) - energies) / errors) ** 2))
    assert fit.energy == pytest.approx(-100, abs=4 * fit.error)
    assert (fit.degrees_of_freedom, fit.warnings) == (4 - order, [])


def test_a_line_through_a_parabola_is_not_trusted():
    fit = extrapolate(runs_on(lambda step: 5e6 * step**2))
    assert not fit.reliable
    assert "--order 2" in fit.warnings[0]


def test_exact_runs_extrapolate_exactly():
    fit = extrapolate([summarize(make_results(np.full(99, 1.5), time_step=step)) for step in STEPS])
    assert (fit.energy, fit.error) == (1.5, 0)
    assert "share a seed" in fit.warnings[0]


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        ({"time_step": 1e-3}, "2 or more different"),
        ({"time_step": None}, "Metropolis"),
        ({"warmup": 10**6}, "Resume"),
        (OTHER_LATTICE, "lattice.size"),
    ],
)
def test_runs_that_cannot_be_extrapolated(other, reason):
    with pytest.raises(InputError, match=reason):
        extrapolate([run(1), run(2, **{"time_step": 2e-3} | other)])
