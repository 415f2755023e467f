import itertools
import math

import numpy as np
import pytest
from model.systems import GRAPHITE, MODELS, SITES, make_model
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree
from scipy.special import logsumexp

from rbqmc_cli.errors import InputError
from rbqmc_cli.findings.finding import texts
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.model.reference import orbital

NARROW = SITES | {"r0": 2}
LATTICES = [
    {"size": [4, 4], "spacing": 4},
    {"size": [16, 1], "spacing": 4},
    {"size": [4, 4], "spacing": 4, "dimensions": 2},
    {"size": [4, 4], "spacing": 4, "boundary": "periodic"},
    {"size": [4, 4], "density": 0.06},
    {"kind": "cubic", "size": [4, 4], "density": 0.06, "dimensions": 2, "boundary": "periodic"},
    {"kind": "cubic", "size": [2, 2, 4], "spacing": 4},
    {"kind": "cubic", "size": [2, 2, 4], "density": 0.02},
    {"kind": "cubic", "size": [2, 2, 4], "density": 0.02, "boundary": "periodic"},
]


def closest(model):
    distances = np.linalg.norm(wrap(model.start[:, None] - model.start, model.edges), axis=2)
    return distances[np.triu_indices(model.atoms, 1)].min()


def from_file(folder, sites, **lattice):
    path = folder / "sites.xyz"
    path.write_text(f"{len(sites)}\n\n" + "".join(f"He {x} {y} {z}\n" for x, y, z in sites))
    return make_model({"kind": "file", "file": str(path), **lattice}, sites=NARROW)


def test_sites_are_numbered_row_by_row_and_centred():
    row = math.sqrt(3)
    expected = [[-1.5, -row, 1], [0.5, -row, 1], [-0.5, 0, 1], [1.5, 0, 1], [-1.5, row, 1], [0.5, row, 1]]
    assert_allclose(make_model({"size": [2, 3], "spacing": 2, "height": 1}, sites=SITES).sites, expected)
    assert_allclose(make_model({"size": [2, 1], "spacing": 2}, sites=SITES).sites[:, 0], [-1, 1])


def test_sites_and_atoms_rise_with_the_bump():
    model = make_model({"size": [3, 3], "atoms": 12, "bump": {"height": 3, "width": 6}}, sites=SITES)
    for x, y, z in (model.sites.T, model.start.T):
        assert_allclose(z, 2.85 + 3 * np.exp(-(x * x + y * y) / 36))


@pytest.mark.parametrize("atoms", [2, 11, 16, 17, 40])
@pytest.mark.parametrize("lattice", LATTICES)
def test_atoms_start_apart_and_inside_the_box(lattice, atoms):
    model = make_model(lattice | {"atoms": atoms}, sites=NARROW)
    assert model.start.shape == (atoms, 3)
    assert closest(model) > 1.3
    assert_array_equal(wrap(model.start, model.edges), model.start)
    assert not model.start[:, model.dimensions :].any()
    if atoms <= 16:
        assert not KDTree(model.sites).query(model.start)[0].any()


def test_vacancies_are_spread_in_a_box_and_an_open_cloud_is_compact():
    box = make_model({"size": [12, 14], "boundary": "periodic", "atoms": 154}, sites=NARROW)
    vacancies = box.sites[KDTree(box.start).query(box.sites)[0] > 0]
    assert np.histogram2d(*vacancies[:, :2].T, 2, [[-26, 26]] * 2)[0].min() >= 2
    for size in (1, 9):
        cloud = make_model({"kind": "cubic", "size": [size] * 3, "spacing": 1, "atoms": 19}, sites=NARROW)
        assert np.linalg.norm(cloud.start, axis=1).max() == pytest.approx(math.sqrt(2))


def test_no_extra_atom_starts_inside_the_substrate():
    lattice = {"kind": "cubic", "size": [1, 1, 1], "spacing": 4, "height": 3, "atoms": 30}
    assert make_model(lattice, None, GRAPHITE, sites=SITES).start[:, 2].min() == 3


def test_sites_from_a_file_are_raised_and_extra_atoms_keep_clear_of_them(tmp_path):
    sites = [[0, 0, 0], [3, 0, 0], [0, 3, 0.5], [3, 3, 0]]
    model = from_file(tmp_path, sites, height=1, atoms=30)
    assert_array_equal(model.start[:4], np.add(sites, [0, 0, 1]))
    assert len(model.start) == 30
    assert closest(model) > 2.7


def test_sites_that_are_images_of_each_other_are_refused(tmp_path):
    with pytest.raises(InputError, match="sites 1 and 3 coincide"):
        from_file(tmp_path, [[-5, 0, 0], [0, 2, 0], [5, 0, 0]], boundary="periodic", box=[10, 10])


@pytest.mark.parametrize("width", [0.4, 2, 15])
@pytest.mark.parametrize("lattice", [LATTICES[3], LATTICES[-1]])
def test_the_images_give_the_infinite_site_sum(lattice, width):
    model = make_model(lattice, sites=SITES | {"r0": width})
    assert_array_equal(model.trial.sites.centres[:16], model.sites)
    shifts = np.array(list(itertools.product(*(range(-14, 15) if edge else [0] for edge in model.edges))))
    everywhere = (shifts[:, None] * model.edges + model.sites).reshape(-1, 3)
    points = np.array([[0.499, 0.499, 0.499], [-0.499, 0.1, -0.3]]) * model.edges
    expected = [logsumexp(-np.sum((everywhere - point) ** 2, axis=1) / width**2) for point in points]
    assert_allclose(orbital(model, points)[0], expected, rtol=0, atol=1e-12)


def test_open_systems_have_no_images_and_too_many_are_refused():
    assert_array_equal(MODELS["bump"].trial.sites.centres, MODELS["bump"].sites)
    with pytest.raises(InputError, match="periodic images"):
        make_model(LATTICES[-1], sites=SITES | {"r0": 1000})


def test_sites_inside_the_substrate_draw_a_warning():
    (warning,) = texts(make_model({"size": [2, 2], "height": 0.3}, None, GRAPHITE, sites=SITES).findings)
    assert "lattice.height" in warning
    assert not MODELS["bound state on a bump"].findings
