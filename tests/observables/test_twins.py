"""Each observable on given configurations, against plain NumPy and closed forms."""

import functools

import numpy as np
import pytest
from harness import Bench, jostled, standard_scores

from rbqmc_cli.deck.loading import deck_from_dict
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.model.reference import evaluate
from rbqmc_cli.observables.base.observable import chosen_quantities
from rbqmc_cli.observables.base.setting import Sample, Setting
from rbqmc_cli.walkers.vmc import VMC

HELIUM, CORE = {"pair": "aziz_1995"}, {"jastrow": {"kind": "mcmillan", "a": 2.7}}
ADSORBED = {
    "hamiltonian": HELIUM | {"external": "graphite"},
    "ansatz": {"sites": "gaussian", "surface": "gaussian", "jastrow": {"kind": "mcmillan", "b": 5, "c": 10}},
}
LIQUID = {"hamiltonian": HELIUM, "ansatz": CORE}
# The deck, the axes along which distances count, and the density by which g(r) is divided.
SYSTEMS = {
    "bump": ({"lattice": {"size": [9, 11], "bump": {"height": 4, "width": 9}}, **ADSORBED}, 2, 0.0637),
    "corrugated": (
        {
            "lattice": {"size": [5, 6], "spacing": 4.26, "boundary": "periodic"},
            "hamiltonian": HELIUM | {"external": "site_sum"},
            "ansatz": CORE | {"surface": "gaussian"},
        },
        2,
        0.063628,
    ),
    "plane": (
        {"lattice": {"size": [5, 6], "density": 0.043, "dimensions": 2, "boundary": "periodic"}, **LIQUID},
        2,
        0.043,
    ),
    "box": (
        {"lattice": {"kind": "cubic", "size": [5, 6, 7], "density": 0.022, "boundary": "periodic"}, **LIQUID},
        3,
        0.022,
    ),
    "droplet": (
        {
            "lattice": {"kind": "cubic", "size": [1, 1, 1], "spacing": 4, "atoms": 13, "height": 3},
            "hamiltonian": {"pair": {"kind": "power_law", "strength": 0.1, "exponent": 2}},
            "ansatz": {"jastrow": {"kind": "power_law", "strength": 0.01, "exponent": 2}},
        },
        3,
        1 / 64,
    ),
}
PERIODIC = ["corrugated", "plane", "box"]


class Instrument:
    """All the observables that a system allows."""

    def __init__(self, system, energy="exact"):
        values = SYSTEMS[system][0]
        chosen = dict.fromkeys(["energies", "density_plane", "pair_correlation", "structure_factor"], True)
        chosen["density_z"] = system != "plane"
        chosen["density_radial"] = chosen["mean_square_radius"] = system not in PERIODIC
        vmc = {"method": "euler_maruyama", "energy": energy}
        deck = deck_from_dict(values | {"seed": 1, "vmc": vmc, "observables": chosen})
        self.bench = Bench(deck, "vmc")
        self.model = self.bench.model
        self.setting = Setting(deck, self.model, "variational", self.bench.ensemble)
        quantities = chosen_quantities(VMC.observables, self.setting)
        self.observables = {quantity.name: quantity for quantity in quantities}

    def measure(self, positions, copies=1):
        """A function from an observable's name to its values [walkers, ...]."""
        sample = Sample(self.setting, self.bench.place(positions, copies).population.walkers, 1, {})
        return lambda name: self.observables[name].measure(sample) * self.observables[name].factor

    def edges(self, name, axis):
        centres = self.observables[name].axes[axis][0]
        width = centres[1] - centres[0]
        return np.append(centres, centres[-1] + width) - width / 2


instrument = functools.cache(Instrument)


@pytest.fixture(params=SYSTEMS)
def case(request):
    tool = instrument(request.param)
    positions = wrap(jostled(tool.model), tool.model.edges)
    return request.param, tool, positions, tool.measure(positions)


def energy_parts(model, positions):
    exact = evaluate(model, positions)
    return {
        "kinetic_energy": exact.kinetic,
        "kinetic_gradient_energy": model.hbar2_over_m / 2 * np.sum(exact.drift**2),
        "pair_energy": exact.pair,
        "external_energy": exact.external,
        "potential_energy": exact.pair + exact.external,
    }


def shells(radii, axes):
    return np.diff(np.pi * radii**2 if axes == 2 else 4 / 3 * np.pi * radii**3)


def test_the_parts_of_the_energy(case):
    _, tool, positions, measured = case
    for name, exact in energy_parts(tool.model, positions).items():
        assert measured(name)[0] == pytest.approx(exact, abs=2e-3 * tool.model.atoms), name


@pytest.mark.parametrize("system", ["bump", "box"])
def test_a_run_with_a_batch_energy_draws_the_far_pairs_without_bias(system):
    tool = instrument(system, "batch")
    positions = wrap(jostled(tool.model), tool.model.edges)
    measured, exact = tool.measure(positions, 2000), instrument(system).measure(positions)
    for name in ("kinetic_energy", "kinetic_gradient_energy", "pair_energy"):
        values = measured(name)
        assert values.std() > 1e-3, "all pairs were summed"
        assert abs(standard_scores(values, exact(name)[0])) < 4, name


def test_the_densities(case):
    system, tool, positions, measured = case
    axes = SYSTEMS[system][1]
    if system == "droplet":
        positions = positions - positions.mean(axis=0)
    x, y, z = positions.T
    expected = {"density_plane": ([x, y], "xy")}
    if system != "plane":
        expected["density_z"] = ([z - (4 * np.exp(-(x * x + y * y) / 81) if system == "bump" else 0)], "z")
    for name, (coordinates, labels) in expected.items():
        edges = [tool.edges(name, label) for label in labels]
        density = tool.model.atoms * np.histogramdd(coordinates, edges, density=True)[0]
        np.testing.assert_allclose(measured(name)[0], density, rtol=1e-9)
    if system not in PERIODIC:
        radii, edges = np.linalg.norm(positions[:, :axes], axis=1), tool.edges("density_radial", "r")
        counts = np.histogram(radii, edges)[0]
        assert counts.sum() == tool.model.atoms
        np.testing.assert_allclose(measured("density_radial")[0], counts / shells(edges, axes), rtol=1e-9)
        assert measured("mean_square_radius")[0] == pytest.approx(np.mean(radii**2))


def test_the_pair_correlation(case):
    system, tool, positions, measured = case
    _, axes, density = SYSTEMS[system]
    offsets = wrap(positions[:, None] - positions, tool.model.edges)[~np.eye(len(positions), dtype=bool)]
    edges = tool.edges("pair_correlation", "r")
    per_neighbour = len(positions) * density * shells(edges, axes)
    within = np.cumsum(measured("pair_correlation")[0] * per_neighbour)
    # In single precision, a pair at the very edge of a bin may fall on either side.
    distances = np.sort(np.linalg.norm(offsets[:, :axes], axis=1))
    least, most = (np.searchsorted(distances, edges[1:] + shift) for shift in (-1e-5, 1e-5))
    assert np.all((least * (1 - 2e-5) <= within) & (within <= most * (1 + 2e-5)))


def test_the_structure_factor(case):
    system, tool, positions, measured = case
    observable, edges = tool.observables["structure_factor"], tool.model.edges
    vectors, sizes = (observable.notes[name][0] for name in ("wave_vectors", "vectors_in_bin"))
    turns = vectors * edges / (2 * np.pi)
    np.testing.assert_allclose(turns, turns.round(), atol=1e-9)
    assert vectors[:, 2].any() == (SYSTEMS[system][1] == 3)
    assert len(np.unique(np.r_[vectors, 0 - vectors], axis=0)) == 2 * len(vectors)
    factors = np.abs(np.exp(1j * vectors @ positions.T).sum(axis=1)) ** 2 / len(positions)
    expected = [group.mean() for group in np.split(factors, np.cumsum(sizes)[:-1])]
    np.testing.assert_allclose(measured("structure_factor")[0], expected, rtol=1e-4, atol=1e-4)
    if edges.any():
        assert np.linalg.norm(vectors, axis=1).min() == pytest.approx(2 * np.pi / edges.max())


@pytest.mark.parametrize("system", PERIODIC)
def test_an_ideal_gas_has_no_structure_and_a_lattice_has_a_bragg_peak(system):
    tool, rng = instrument(system), np.random.default_rng(1)
    model = tool.model
    gas = rng.uniform(-0.5, 0.5, (400, model.atoms, 3)) * model.edges
    if system == "corrugated":
        gas[..., 2] = rng.normal(3, 0.5, gas.shape[:2])
    measured = tool.measure(gas, len(gas))
    flat = {"pair_correlation": 1 - 1 / model.atoms, "structure_factor": 1, "bragg_peak": 1 / model.atoms}
    for name, expected in flat.items():
        assert abs(standard_scores(measured(name)[:, -40:].mean(axis=1), expected)) < 4, name
    assert tool.measure(model.sites)("bragg_peak")[0] == pytest.approx(1, abs=1e-5)
    # The Debye-Waller factor, which fixes the length of the peak's wave vector.
    shaken = model.sites + rng.normal(0, 0.5, gas.shape) * (model.edges > 0)
    peak = 2 * np.pi / model.spacing / (1 if system == "box" else np.sqrt(3) / 2)
    coherent = np.exp(-((0.5 * peak) ** 2))
    values = tool.measure(shaken, len(shaken))("bragg_peak")[:, 0]
    assert abs(standard_scores(values, coherent + (1 - coherent) / model.atoms)) < 4
