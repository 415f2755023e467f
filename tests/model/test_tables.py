import re

import numpy as np
import pytest
from model.systems import BOUND_STATE, MCMILLAN, MODELS, SITES, SURFACE, make_model
from numpy.testing import assert_allclose

from rbqmc_cli.errors import InputError
from rbqmc_cli.findings.finding import texts

HELIUM = MODELS["bulk"].hamiltonian.pair.potential
GRAPHITE = MODELS["paper"].hamiltonian.substrate.potential
BULK = {"kind": "cubic", "size": [4, 4, 4], "boundary": "periodic", "density": 0.02186}


@pytest.fixture
def table(tmp_path):
    def write(function, x):
        path = tmp_path / "table.dat"
        np.savetxt(path, np.column_stack([x, function(np.array(x, dtype=float))]), header="x energy")
        return {"kind": "table", "file": str(path)}

    return write


@pytest.mark.filterwarnings("error")
def test_a_table_of_helium_gives_its_potential_and_its_tail(table):
    model = make_model(BULK, table(HELIUM, np.linspace(1.5, 15, 541)), jastrow=MCMILLAN)
    r = np.linspace(1.5, 15, 777)
    assert_allclose(model.hamiltonian.pair.potential(r), HELIUM(r), rtol=1e-5, atol=1e-4)
    assert model.hamiltonian.tail_energy / 64 == pytest.approx(-1.309, abs=1e-3)
    assert not model.findings
    everywhere = model.hamiltonian.pair.potential(np.geomspace(1e-3, 1e5, 500))
    assert np.isfinite(everywhere).all()
    assert np.all(np.diff(everywhere[:200]) < 0)


def test_a_power_law_is_continued_beyond_the_table(table):
    lattice = {"kind": "cubic", "size": [2, 2, 2], "spacing": 1}
    model = make_model(lattice, table(lambda r: 0.3 * r * r, np.linspace(0, 5, 11)), sites=SITES)
    r = np.array([1e-3, 1.3, 50, 1e5])
    assert_allclose(model.hamiltonian.pair.potential(r), 0.3 * r * r, atol=1e-12)


@pytest.mark.parametrize("last", [0, 1e-9])
def test_rounding_at_a_faded_end_does_not_grow(table, last):
    pair = table(lambda r: np.r_[np.exp(-(r[:-1] ** 2)), last], np.linspace(0, 6, 61))
    model = make_model(BULK, pair)
    assert np.all(np.abs(model.hamiltonian.pair.potential(np.array([6.1, 20, 1e5]))) <= 1e-9)


@pytest.mark.parametrize(
    ("r", "message"),
    [
        ([1, 2, 4, 3, 9], "line 5: r = 3 comes after 4"),
        ([1, 2, np.nan, 3, 9], "line 4"),
        ([-1, 2, 3, 9], "line 2: r = -1 is negative"),
        ([2.5, 3, 4, 9], "line 2: the table starts at r = 2.5"),
        ([1, 2, 3, 4], "line 5: the table ends at r = 4"),
        ([1, 2, 9], "at least 4 rows"),
    ],
)
def test_a_faulty_pair_table_is_refused_with_its_line(table, r, message):
    with pytest.raises(InputError, match=rf"table\.dat.*{message}"):
        make_model(BULK, table(HELIUM, r), jastrow=MCMILLAN)


def test_a_distance_with_two_values_is_refused(table):
    pair = table(lambda r: HELIUM(r) + np.arange(5), [1, 2, 2, 3, 9])
    with pytest.raises(InputError, match="line 4: r = 2 is repeated with another value"):
        make_model(BULK, pair, jastrow=MCMILLAN)


def test_a_table_in_z_has_the_bound_state_of_its_formula_and_is_held_beyond(table):
    model = make_model(
        {"size": [1, 1]}, None, table(GRAPHITE, np.linspace(1.5, 12, 526)), surface=BOUND_STATE
    )
    assert model.trial.surface.energy == pytest.approx(-142.2675, abs=1e-4)
    assert_allclose(
        model.hamiltonian.substrate.potential(np.array([-1e4, 1e4])), GRAPHITE(np.array([1.5, 12]))
    )


@pytest.mark.parametrize(
    ("span", "surface", "message"),
    [
        ((3, 9), SURFACE, "line 2.*the sites reach"),
        ((2.2, 9), SURFACE, "line 2.*lets the atoms range"),
        ((1.5, 3.6), BOUND_STATE, "line 51.*lets the atoms range"),
    ],
)
def test_a_table_in_z_must_span_the_atoms(table, span, surface, message):
    with pytest.raises(InputError, match=message):
        make_model({"size": [1, 1]}, None, table(GRAPHITE, np.linspace(*span, 50)), surface=surface)


def test_a_step_digs_no_well(table):
    model = make_model(BULK, table(lambda r: 500.0 * (r < 2.5), np.arange(10)))
    energies = model.hamiltonian.pair.potential(np.linspace(0, 9, 901))
    assert np.all(np.diff(energies) <= 0)
    assert (energies[200], energies[300], energies[-1], model.findings) == (500, 0, 0, ())


def lennard_jones(r):
    return 4 * 10.22 * ((2.556 / r) ** 12 - (2.556 / r) ** 6)


@pytest.mark.parametrize("first", [0.1, 1.5])
def test_a_steep_core_does_not_ring_through_the_well(table, first):
    model = make_model(BULK, table(lennard_jones, np.arange(first, 10, 0.1)), jastrow=MCMILLAN)
    r = np.linspace(2.3, 9, 2000)
    assert_allclose(model.hamiltonian.pair.potential(r), lennard_jones(r), atol=0.03, rtol=3e-3)
    assert model.hamiltonian.pair.potential(np.linspace(0.01, 2.5, 2000)).min() > 0
    assert not model.findings


def test_a_minimum_between_two_rows_is_kept(table):
    model = make_model(BULK, table(lambda r: -np.exp(-((r - 2.55) ** 2)), np.arange(0, 8, 0.1)))
    assert model.hamiltonian.pair.potential(np.array(2.55)) == pytest.approx(-1, abs=1e-4)


@pytest.mark.parametrize(
    ("function", "r", "message"),
    [
        (lennard_jones, np.arange(1.2, 10, 0.4), "too far apart"),
        (
            lambda r: lennard_jones(r) * np.where(np.isclose(r, 3.5), 10, 1),
            np.arange(1.5, 10, 0.01),
            "line 202.*out of line",
        ),
    ],
)
def test_a_doubtful_table_draws_a_warning_with_its_line(table, function, r, message):
    (warning,) = texts(make_model(BULK, table(function, r), jastrow=MCMILLAN).findings)
    assert re.search(message, warning)


def test_a_wide_spacing_does_not_excuse_a_table_that_starts_late(table):
    lattice = BULK | {"density": 1e-9}
    (warning,) = texts(
        make_model(lattice, table(HELIUM, np.linspace(2.5, 15, 200)), jastrow=MCMILLAN).findings
    )
    assert "only guessed below r = 2.5" in warning


@pytest.mark.parametrize("exponent", [-1, -2, -3])
def test_a_table_that_decays_too_slowly_is_refused_like_its_power_law(table, exponent):
    with pytest.raises(InputError, match=r"does not fall faster than 1/r\^3"):
        make_model(BULK, table(lambda r: np.round(0.01 * r**exponent, 9), np.linspace(0.2, 20, 400)))


def test_a_slow_decay_is_continued_in_an_open_system(table):
    lattice = {"kind": "cubic", "size": [2, 2, 2], "spacing": 1}
    model = make_model(lattice, table(lambda r: 0.01 / r, np.linspace(0.05, 5, 400)), sites=SITES)
    assert model.hamiltonian.pair.potential(np.array(500.0)) == pytest.approx(2e-5)
