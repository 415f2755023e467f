import math

import numpy as np
import pytest
from model.systems import AZIZ, MCMILLAN, MODELS, SITES, SPLINE, make_model, slope
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad

from rbqmc_cli.deck import pair_potentials
from rbqmc_cli.errors import InputError
from rbqmc_cli.model.jastrow import McMillan, Spline
from rbqmc_cli.model.pairs import pair_function, split_pair_function
from rbqmc_cli.model.two_body import solve_bound_pair

BULK = {"kind": "cubic", "size": [4, 4, 4], "boundary": "periodic", "density": 0.02186}
SHEET = {"size": [4, 6], "boundary": "periodic", "spacing": 4, "atoms": 20}


def przybyteks():
    """Its term, and the dimer's energy at hbar^2/m = 12.11928 K A^2, the mass of the atom."""
    pair = make_model(
        {"size": [2, 2]}, {"kind": "przybytek_2010"}, sites=SITES, jastrow=MCMILLAN
    ).hamiltonian.pair
    return pair.potential, solve_bound_pair(pair, 12.11928, 3).state.energy


def test_przybyteks_potential_has_its_published_values():
    potential, dimer = przybyteks()
    # As the authors' own program prints them, at distances in bohr. Etomica's P2HePCKLJ quotes them.
    printed = {1: 286567.288, 4: 292.720498, 5.6: -10.9955738, 12: -0.165545534}
    assert potential(0.52917720859 * np.array([*printed])) == pytest.approx([*printed.values()], rel=1e-7)
    assert dimer / 11604.518e-9 == pytest.approx(-138.9, abs=0.5)  # in neV, from arXiv:1706.05687
    assert np.all(np.diff(potential(np.linspace(1e-3, 2.9, 3000))) <= 0)
    assert make_model(BULK, {"kind": "przybytek_2010"}, jastrow=MCMILLAN).hamiltonian.tail_energy < 0


def test_przybyteks_potential_without_retardation_has_its_published_well_and_dimer(monkeypatch):
    monkeypatch.setattr(pair_potentials, "_RETARDED_POWERS", ())
    monkeypatch.setattr(pair_potentials, "_retardation", np.ones_like)
    potential, dimer = przybyteks()
    r = np.linspace(2.96, 2.975, 1501)
    assert (r[potential(r).argmin()], potential(r).min()) == pytest.approx((2.96760, -10.99655), abs=1e-5)
    assert potential(np.array([4.0])) == pytest.approx(-2.929562, abs=1e-6)
    assert dimer == pytest.approx(-1.620e-3, abs=5e-7)


@pytest.mark.parametrize(("year", "value"), [(1979, -2.90044501), (1987, -2.93362327), (1995, -2.94246169)])
def test_aziz_potentials_at_four_angstrom(year, value):
    model = make_model(BULK, {"kind": f"aziz_{year}"}, jastrow=MCMILLAN)
    assert model.hamiltonian.pair.potential(np.array(4.0)) == pytest.approx(value, abs=1e-8)


def test_lennard_jones_has_its_zero_and_its_well():
    assert_allclose(
        MODELS["plane"].hamiltonian.pair.potential(2.556 * np.array([1, 2 ** (1 / 6)])), [0, -10.22]
    )


def test_the_tail_of_the_bulk_liquid():
    model = make_model(BULK, {"kind": "aziz_1979"}, jastrow=MCMILLAN)
    assert model.hamiltonian.tail_energy / 64 == pytest.approx(-1.309, abs=5e-4)
    integral = quad(lambda r: r * r * model.hamiltonian.pair.potential(r), model.box.cutoff, np.inf)[0]
    assert model.hamiltonian.tail_energy == pytest.approx(64 * 0.02186 * 2 * math.pi * integral, rel=1e-8)


@pytest.mark.parametrize("exponent", [-2.2, -3, -12])
def test_a_sheet_has_the_tail_of_its_plane(exponent):
    pair = {"kind": "power_law", "strength": 7, "exponent": exponent}
    model = make_model(SHEET, pair, sites=SITES, jastrow=MCMILLAN)
    density = 20 / (16 * 12 * math.sqrt(3))
    assert model.hamiltonian.tail_energy == pytest.approx(
        20 * density * math.pi * 7 * 8 ** (exponent + 2) / -(exponent + 2)
    )


def test_a_users_function_serves_like_a_built_in_one():
    built_in = make_model(BULK, {"kind": "lennard_jones", "epsilon": 1, "sigma": 2}, jastrow=MCMILLAN)
    own = make_model(BULK, function=lambda r: 4 * ((2 / r) ** 12 - (2 / r) ** 6), jastrow=MCMILLAN)
    r = np.linspace(1, 9, 12).reshape(3, 4)
    assert_allclose(pair_function(own)(r), pair_function(built_in)(r))
    assert own.hamiltonian.tail_energy == pytest.approx(built_in.hamiltonian.tail_energy)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda r: math.exp(-r), "failed on an array"),
        (lambda r: 1.0 if r < 2 else 0.0, "failed on an array"),
        (lambda r: np.sum(r), "failed on an array"),
        (lambda r: 1j / r**6, "failed on an array"),
        (lambda r: np.exp(-r) / len(r), "two values"),
        (lambda r: np.where(r < 2, np.inf, 0), "a hard wall.*two_body"),
        (lambda r: np.sqrt(50 - r), "is nan at r = 5"),
        (lambda r: 1 / r, "infinite"),
        (lambda r: r**-3, "infinite"),
    ],
)
def test_an_unusable_function_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        make_model(BULK, function=function)


@pytest.mark.parametrize("name", MODELS)
def test_jastrow_derivatives_match_finite_differences(name):
    jastrow = MODELS[name].trial.jastrow
    r = np.linspace(1.5, min(jastrow.reach - 0.01, 30), 41)
    assert_allclose(slope(jastrow, r)[:2], jastrow(r)[1:], rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "smooth"), [("bulk", 2), ("plane", 2), ("corrugated sheet", 3), ("bound state on a bump", 3)]
)
def test_a_jastrow_factor_fades_out_at_its_reach(name, smooth):
    jastrow = MODELS[name].trial.jastrow
    assert_allclose(jastrow(np.array([jastrow.reach - 1e-9]))[:smooth], 0, atol=1e-8)
    assert np.all(jastrow(np.array([0.9 * jastrow.reach])))
    assert not np.any(jastrow(jastrow.reach * np.array([1, 1.5, 2, 1e3])))


def test_a_spline_without_a_core_has_no_cusp():
    _, first, second = Spline(0, 7, tuple(SPLINE["coefficients"]))(np.array(1e-4))
    assert first / 1e-4 == pytest.approx(second, rel=1e-6)


@pytest.mark.parametrize("cutoff", [10, 20, 40])
def test_twelve_coefficients_represent_the_papers_jastrow(cutoff):
    r = np.linspace(2, 0.7 * cutoff, 300)
    target = McMillan(2.771, 5, 10)(r)[0] - Spline(2.771**5, cutoff, ())(r)[0]
    basis = np.transpose([Spline(0, cutoff, tuple(unit))(r)[0] for unit in np.eye(12)])
    # The paper's u is not zero at the cutoff, but a constant in u only scales the trial function.
    *coefficients, _ = np.linalg.lstsq(np.column_stack([basis, np.ones(len(r))]), target)[0]
    misfit = Spline(2.771**5, cutoff, tuple(coefficients))(r)[0] - McMillan(2.771, 5, 10)(r)[0]
    assert np.ptp(misfit) / 2 < 1e-6


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("r_cut", [0, 3.0])
@pytest.mark.parametrize("name", MODELS)
def test_the_split_parts_are_finite_and_add_up(name, r_cut):
    model, r = MODELS[name], np.geomspace(1e-3, 1e5, 400)
    short, long = (np.array(part(r)) for part in split_pair_function(model, r_cut))
    assert np.isfinite(short + long).all()
    assert_allclose(short + long, pair_function(model)(r), rtol=1e-12, atol=1e-12)
    assert not short[:, r >= r_cut].any()


@pytest.mark.parametrize("name", MODELS)
def test_each_part_holds_the_gradient_and_laplacian_of_its_own_u(name):
    model, r = MODELS[name], np.array([1.7, 2.4, 2.9, 3.3])
    potential = model.hamiltonian.pair.potential
    held = potential(np.maximum(r, 3))
    parts = (pair_function(model), *split_pair_function(model, 3))
    for part, expected in zip(parts, (potential(r), potential(r) - held, held), strict=True):
        _, gradient, energy = part(r)
        first, second, _ = slope(part, r)
        assert_allclose(gradient, first / r, atol=1e-9)
        assert_allclose(
            energy - model.hbar2_over_m * (model.dimensions * gradient + r * second), expected, atol=1e-6
        )


def test_the_split_is_smooth_at_r_cut_and_leaves_no_core_in_the_long_part():
    short, long = split_pair_function(MODELS["paper"], 8)
    assert_allclose(short(np.array(8 - 1e-8)), 0, atol=1e-8)
    assert_allclose(long(np.array(1e-3)), long(np.array(1e-2)), rtol=1e-4)


def test_without_a_pair_potential_or_a_jastrow_factor_pairs_contribute_nothing():
    assert_array_equal(pair_function(make_model(BULK))(np.array([1.0, 2.0])), np.zeros((3, 2)))


def test_an_open_system_has_no_cutoff_and_no_tail():
    model = make_model({"size": [2, 2]}, AZIZ, sites=SITES, jastrow=MCMILLAN)
    assert (model.box.cutoff, model.trial.jastrow.reach, model.hamiltonian.tail_energy) == (
        math.inf,
        math.inf,
        0,
    )


@pytest.mark.parametrize(
    "jastrow", [{"kind": "power_law", "strength": 1, "exponent": 90}, {"kind": "mcmillan", "a": 1e70}]
)
def test_a_jastrow_factor_that_overflows_is_refused(jastrow):
    with pytest.raises(InputError, match="u overflows"):
        make_model({"size": [2, 2]}, sites=SITES, jastrow=jastrow)
