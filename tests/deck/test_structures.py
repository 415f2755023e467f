"""Sites and boxes from other programs' files, and keys that have no effect."""

import ase.build
import ase.io
import numpy as np
import pytest

from rbqmc_cli import InputError, deck_from_dict, with_values
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.model.system import build_model

SOLID = ase.build.bulk("He", "hcp", a=3.6, c=5.88, orthorhombic=True) * (3, 2, 2)


def deck(file, **keys):
    lattice = {"kind": "file", "file": file, "boundary": "periodic"} | keys
    return deck_from_dict({"lattice": lattice, "ansatz": {"sites": {"kind": "gaussian", "r0": 1}}})


@pytest.mark.parametrize(
    ("name", "form"),
    [("a.xyz", "extxyz"), ("a.cif", "cif"), ("POSCAR", "vasp"), ("data.solid", "lammps-data")],
)
def test_the_sites_and_the_box_come_from_the_file(tmp_path, name, form):
    ase.io.write(tmp_path / name, SOLID, format=form)
    lattice = deck(tmp_path / name).lattice
    assert lattice.edges == pytest.approx(SOLID.cell.lengths())
    np.testing.assert_allclose(
        wrap(lattice.file_sites - SOLID.positions, np.array(lattice.edges)), 0, atol=1e-6
    )
    (tmp_path / name).write_text((tmp_path / name).read_text()[:-150] + "\nHe x y\n")
    with pytest.raises(InputError, match=name):
        deck(tmp_path / name)


@pytest.mark.parametrize(
    ("properties", "row"),
    [
        ("species:S:1:id:I:1:pos:R:3", "He 7 {}"),
        ("pos:R:3:id:I:1", "{} 7"),
        ("id:I:1:species:S:1:pos:R:3", "7 Q {}"),
    ],
)
def test_properties_say_which_columns_are_positions(tmp_path, properties, row):
    rows = "\n".join(row.format(site) for site in ("0 0.5 1", "2 3 4"))
    (tmp_path / "a.xyz").write_text(f"2\nProperties={properties}\n{rows}\n")
    assert deck(tmp_path / "a.xyz", boundary="open").lattice.file_sites.tolist() == [[0, 0.5, 1], [2, 3, 4]]


def test_a_sheet_takes_only_its_periodic_edges(tmp_path):
    (tmp_path / "a.xyz").write_text('1\nLattice="9 0 0 0 8 0 1 1 30" pbc="T T F"\nHe 0 0 0\n')
    assert deck(tmp_path / "a.xyz").lattice.edges == (9, 8, 0)


def test_a_sheared_or_contradicted_cell_is_refused(tmp_path):
    ase.io.write(tmp_path / "sheared.xyz", ase.build.bulk("He", "hcp", a=3.6) * 3)
    with pytest.raises(InputError, match="sheared"):
        deck(tmp_path / "sheared.xyz", box=[10.8, 9.353, 17.6])
    assert deck(tmp_path / "sheared.xyz", boundary="open").lattice.site_count == 54
    ase.io.write(tmp_path / "a.xyz", SOLID)
    assert deck(tmp_path / "a.xyz", box=[10.8, 12.47]).lattice.edges == (10.8, 12.47, 0)
    with pytest.raises(InputError, match=r"lattice\.box: contradicts"):
        deck(tmp_path / "a.xyz", box=[10.8, 12.47, 12])


def test_a_cell_that_goes_unused_and_a_second_species_draw_warnings(tmp_path):
    (tmp_path / "a.xyz").write_text('2\nLattice="9 0 0 0 8 0 0 0 7"\nHe 0 0 0\nC 3 0 0\n')
    cell, species = build_model(deck(tmp_path / "a.xyz", boundary=None)).warnings
    assert "open by default" in cell
    assert "(C, He)" in species


@pytest.mark.parametrize(
    ("values", "key"),
    [
        ({"lattice.box": [9, 9]}, "lattice.box"),
        ({"random_batch": {"size": 4, "draws": 3}}, "random_batch.draws"),
        ({"observables.forward_time": 1}, "observables.forward_time"),
        ({"ansatz.jastrow": {"kind": "mcmillan", "a": 2, "b": 0, "c": 3}}, "ansatz.jastrow.c"),
    ],
)
def test_a_key_without_effect_draws_a_warning(tmp_path, values, key):
    (tmp_path / "a.xyz").write_text("2\n\nHe 0 0 0\nHe 3 0 0\n")
    plain = deck(tmp_path / "a.xyz", boundary="open")
    assert not build_model(deck_from_dict(plain.resolved())).warnings
    (warning,) = build_model(with_values(plain, values)).warnings
    assert warning.startswith(f"{key} has no effect")


def test_numpy_serves_for_lists_and_numbers(load):
    given = {
        "dmc.time_step": np.array([1e-3, 2e-3], np.float32),
        "lattice.size": np.arange(3, 5),
        "lattice.spacing": np.array(4.5),
        "seed": np.uint64(3),
        "observables": {"energies": np.True_, "centre": np.str_("origin")},
    }
    spelled = ["dmc.time_step=[1e-3, 2e-3]", "lattice.size=[3, 4]", "lattice.spacing=4.5", "seed=3"]
    assert with_values(load(), given) == load(*spelled, "observables={energies: true, centre: origin}")
