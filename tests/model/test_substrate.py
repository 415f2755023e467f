import math

import numpy as np
import pytest
from model.systems import BOUND_STATE, GRAPHITE, MODELS, SURFACE, make_model, slope
from numpy.testing import assert_allclose

from rbqmc_cli.errors import InputError
from rbqmc_cli.model.bound_state import solve_bound_state
from rbqmc_cli.model.reference import evaluate

ONE_ATOM = {"size": [1, 1]}
SITE_SUM = {"kind": "site_sum"}


@pytest.mark.parametrize(
    ("external", "energy", "last_digit"),
    [(GRAPHITE, -142.2675, 1e-4), (SITE_SUM, -141.099, 1e-3), (SITE_SUM | {"layers": 1}, -127.312, 1e-3)],
)
def test_bound_states_have_their_known_energies_and_solve_the_equation(external, energy, last_digit):
    model = make_model(ONE_ATOM, None, external, surface=BOUND_STATE)
    assert model.trial.surface.energy == pytest.approx(energy, abs=last_digit / 2)
    z = np.linspace(2, 5.5, 101)
    first, second, _ = slope(model.trial.surface, z)
    assert_allclose([first, second], model.trial.surface(z)[1:], atol=2e-7)
    local_energy = -model.hbar2_over_m / 2 * (second + first**2) + model.hamiltonian.substrate.potential(z)
    assert_allclose(local_energy, model.trial.surface.energy, rtol=0, atol=1e-6)


def test_one_atom_in_its_bound_state_has_no_variance():
    model = make_model(ONE_ATOM, None, GRAPHITE, surface=BOUND_STATE)
    energies = [evaluate(model, np.array([[1, 2, z]])).local_energy for z in np.linspace(1.4, 8.5, 30)]
    assert_allclose(energies, model.trial.surface.energy, rtol=0, atol=1e-9)


@pytest.mark.filterwarnings("error")
def test_the_tails_are_smooth_and_lead_back_to_the_well():
    surface = MODELS["bound state on a bump"].trial.surface
    for end, outward in zip(surface.heights[[0, -1]], (-1, 1), strict=True):
        assert_allclose(surface(end + 1e-9), surface(end - 1e-9), rtol=1e-6)
        near = end + outward * np.geomspace(1e-3, 1, 20)
        assert_allclose(slope(surface, near, 1e-4)[:2], surface(near)[1:], rtol=1e-7, atol=1e-7)
        value, first, _ = surface(end + outward * np.geomspace(1e-3, 1e4, 50))
        assert np.all((value < -20) & (outward * first < 0) & (abs(first) < 100))


@pytest.mark.parametrize(("depth", "unit"), [(30, 1), (30, 1e-3), (0.15, 1), (0.15, 50)])
def test_deep_and_barely_bound_morse_states_in_any_unit_of_length(depth, unit):
    def morse(z):
        decay = np.exp(-np.maximum(z / unit, -8))
        return depth * decay * (decay - 2)

    state = solve_bound_state(morse, unit**2, (-3 * unit, 20 * unit))
    strength = math.sqrt(2 * depth)
    assert state.energy == pytest.approx(-((strength - 0.5) ** 2) / 2, rel=1e-6)
    x = np.linspace(-1, 2, 7)
    assert_allclose(state(x * unit)[1] * unit, strength * np.exp(-x) - (strength - 0.5), atol=1e-6)


def test_a_double_well_has_its_known_ground_state():
    # The state is chosen first, as two Gaussians, and the potential made to have it at energy 0.
    def potential(z):
        return (z * z - 4 * z * np.tanh(2 * z) + 3) / 2

    state = solve_bound_state(potential, 1, (-6, 6))
    z = np.linspace(-5, 5, 21)
    assert state.energy == pytest.approx(0, abs=1e-8)
    assert_allclose(state(z)[1], 2 * np.tanh(2 * z) - z, atol=1e-6)


@pytest.mark.parametrize("potential", [lambda z: np.tanh(-z), np.zeros_like, lambda z: np.exp(-z * z)])
def test_a_potential_without_a_well_is_refused(potential):
    with pytest.raises(InputError, match="binds no atom"):
        solve_bound_state(potential, 1, (-5, 5))


def test_graphite_is_held_at_its_peak():
    vertical = MODELS["paper"].hamiltonian.substrate.potential
    assert vertical(np.array(-1e4)) == vertical(np.array(0.0)) == vertical(np.linspace(-1, 9, 1001)).max()
    assert abs(vertical(np.array(0.5115)) / vertical(np.array(0.0)) - 1) < 1e-5


def carbon_sum(point, bond=1.42, radius=150):
    """Lennard-Jones terms over a disc of honeycomb with a hexagon at the origin, and a continuum beyond."""
    i, j = np.mgrid[-130:131, -130:131].reshape(2, -1)
    x, y = 1.5 * bond * (i + j), math.sqrt(3) / 2 * bond * (i - j)
    lateral = (np.r_[x - bond, x + bond] - point[0]) ** 2 + (np.r_[y, y] - point[1]) ** 2
    sixth = (2.74**2 / (lateral[lateral < radius**2] + point[2] ** 2)) ** 3
    beyond = math.pi * 4 / (3 * math.sqrt(3) * bond**2) * 2.74**6 / (2 * radius**4)
    return 4 * 16.2463 * (np.sum(sixth * (sixth - 1)) - beyond)


@pytest.mark.parametrize(("z", "tolerance"), [(2.0, 1.1), (2.4, 1e-2), (2.85, 1e-4), (4.0, 1e-6)])
def test_the_site_sum_matches_a_sum_over_carbon_atoms(z, tolerance):
    # The tolerances are the documented accuracy: the share of the shells beyond the fourth.
    model = make_model(ONE_ATOM, None, SITE_SUM | {"layers": 1}, surface=SURFACE)
    points = np.array([[0, 0, z], [1.42, 0, z], [2.13, 0, z], [0.37, -0.81, z], [-5.2, 3.3, z]])
    assert_allclose(
        model.hamiltonian.external_energies(points, model.box),
        [carbon_sum(p) for p in points],
        rtol=0,
        atol=tolerance,
    )


@pytest.mark.parametrize(
    "lattice", [{"size": [4, 6], "boundary": "periodic"}, {"size": [3, 5], "spacing": 3 * 1.42}]
)
def test_the_commensurate_layer_sits_in_the_wells(lattice):
    model = make_model(lattice, None, SITE_SUM, sites={"kind": "gaussian"}, surface=SURFACE)
    anywhere = np.column_stack([*np.random.default_rng(1).uniform(-9, 9, (2, 500)), np.full(500, 2.85)])
    at_sites = model.hamiltonian.external_energies(model.sites, model.box)
    assert np.ptp(at_sites) < 1e-9
    assert at_sites[0] < model.hamiltonian.external_energies(anywhere, model.box).min()


def test_the_site_sum_repels_everywhere_close_to_the_sheet():
    points = np.random.default_rng(2).uniform([-3, -3, -2], [3, 3, 1.6], (3000, 3))
    model = MODELS["corrugated sheet"]
    assert model.hamiltonian.external_energies(points, model.box).min() > 3000
