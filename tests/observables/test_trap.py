"""Harmonically coupled bosons in a trap, where every estimate has a closed form; and what analyze shows."""

import csv
import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from fixed_runs import run_dmc, run_vmc

from rbqmc_cli import open_results
from rbqmc_cli.commands.main import main
from rbqmc_cli.deck.loading import deck_from_dict, with_values

# The frequencies of the centre of mass and of the two relative modes, in the ground state and in Phi.
EXACT, TRIAL = np.array([1.0, 2.0, 2.0]), np.array([0.7, 1.3, 1.3])
DECK = {
    "seed": 1,
    "lattice": {"kind": "cubic", "size": [1, 1, 1], "spacing": 0.6, "atoms": 3},
    "hamiltonian": {
        "hbar2_over_m": 1,
        "pair": {"kind": "power_law", "strength": 0.5, "exponent": 2},
        "external": {"kind": "harmonic", "k": 1},
    },
    "ansatz": {
        "sites": {"kind": "gaussian", "r0": math.sqrt(2 / 0.7)},
        "jastrow": {"kind": "power_law", "strength": 0.1, "exponent": 2},
    },
    "vmc": {"method": "metropolis", "walkers": 200, "warmup": 200, "steps": 3000, "measure_every": 10},
    # The time step dt biases r^2 by about dt/5, which must stay below the statistical error.
    "dmc": {"method": "metropolis", "walkers": 300, "warmup": 400, "steps": 8000, "time_step": 0.0125},
    "observables": {
        "energies": True,
        "mean_square_radius": True,
        "density_radial": {"bins": 10, "r_max": 5},
        "every": 20,
        "forward_time": 2.5,
    },
    "output": {"trajectory_every": 0},
}


def closed_forms(left, right):
    """<left|A|right> for Gaussians with these frequencies, in three dimensions."""
    squares = 3 / (left + right)
    return {
        "mean_square_radius": squares.mean(),
        "external_energy": squares.sum() / 2,
        "pair_energy": 0.5 * 3 * squares[1:].sum(),
        "kinetic_energy": np.sum(left * right * squares) / 2,
    }


EXPECTED = {
    "variational": closed_forms(TRIAL, TRIAL),
    "mixed": closed_forms(EXACT, TRIAL),
    "pure": closed_forms(EXACT, EXACT),
}


def analyze(*arguments):
    result = CliRunner().invoke(main, ["analyze", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return result


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    vmc, dmc = (tmp_path_factory.mktemp("trap") / f"trap.{kind}.h5" for kind in ("vmc", "dmc"))
    run_vmc(deck_from_dict(DECK), vmc, threads=1)
    run_dmc(deck_from_dict(DECK), dmc, threads=1)
    return vmc, dmc


def test_every_estimator_has_its_closed_form_and_analyze_shows_them(files, tmp_path):
    result = analyze(*files, "--json", "--tables", tmp_path)
    (joint,) = json.loads(result.stdout)["joint_observables"]
    found = joint["observables"]
    for name, exact in EXPECTED["pure"].items():
        expected = {estimator: values[name] for estimator, values in EXPECTED.items()}
        expected["extrapolated"] = 2 * expected["mixed"] - expected["variational"]
        for estimator, value in expected.items():
            estimate = found[name][estimator]
            assert abs(estimate["value"] - value) < 4 * estimate["error"] < 0.07 * exact, (name, estimator)
    radius = {key: abs(one["value"] - 1) for key, one in found["mean_square_radius"].items()}
    assert radius["pure"] < 0.03 < radius["extrapolated"] < 0.6 * radius["mixed"]
    assert radius["mixed"] > 30 * found["mean_square_radius"]["mixed"]["error"]
    gradient = found["kinetic_gradient_energy"]
    assert list(gradient) == ["variational"]
    assert gradient["variational"]["value"] == pytest.approx(EXPECTED["variational"]["kinetic_energy"], 0.01)

    # An atom's coordinate is normal, with the variance r^2/3, so its radius has Maxwell's distribution.
    edges = np.linspace(0, 5, 11)
    with (tmp_path / "density_radial.csv").open() as file:
        rows = list(csv.DictReader(file))
    for estimator, values in EXPECTED.items():
        x = edges / math.sqrt(2 * values["mean_square_radius"] / 3)
        inside = np.vectorize(math.erf)(x) - 2 * x * np.exp(-x * x) / math.sqrt(math.pi)
        density = 3 * np.diff(inside) / np.diff(4 / 3 * math.pi * edges**3)
        own = [row for row in rows if row["estimator"] == estimator][:5]
        r, value, error = (
            np.array([float(row[key]) for row in own]) for key in ("r (Angstrom)", "value", "error")
        )
        np.testing.assert_allclose(r, edges[:5] + 0.25)
        assert np.all(np.abs(value - density[:5]) < 4 * error), estimator
        assert error[1] < 0.02 * value[1]

    for unexpected in ("two estimators", "still change", "ancestors", "outside the bins", "not combined"):
        assert unexpected not in result.stderr
    assert "the extrapolated ones may be far off" in result.stderr
    text = analyze(*files).stdout
    assert all(word in text for word in ("Mean square radius", *EXPECTED, "extrapolated"))
    summary = open_results(files[1])
    parts = [summary.observable(f"{name}_energy", "pure").value for name in ("kinetic", "pair", "external")]
    assert sum(parts) == pytest.approx(summary.energy)


@pytest.mark.parametrize(
    ("run", "values", "warning"),
    [
        (run_vmc, {"vmc.method": "euler_maruyama", "vmc.time_step": 0.2, "vmc.steps": 800}, "two estimators"),
        (run_vmc, {"vmc.steps": 20, "observables.density_radial.r_max": 0.3}, "outside the bins"),
        (run_vmc, {"vmc.steps": 19}, "No observation"),
        (run_dmc, {"dmc.steps": 1000, "observables.forward_time": 0.1}, "still change"),
        (run_dmc, {"dmc.steps": 300, "dmc.walkers": 15}, "ancestors"),
        (run_dmc, {"dmc.steps": 299, "dmc.walkers": 15}, "no pure estimate yet"),
    ],
)
def test_a_doubtful_result_is_called_so(run, values, warning):
    report = run(with_values(deck_from_dict(DECK), values), threads=1)
    assert any(warning in text for text in report.warnings), report.warnings
