"""A system is its content: not the names of its files, and not a few samples of them."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from fixed_runs import run_vmc

from rbqmc_cli import InputError, load_deck
from rbqmc_cli.analysis.reports.combination import combine

DATA = Path(__file__).parents[1] / "data"
DECK = """
lattice: {kind: cubic, size: [3, 3, 3], density: 0.02186, boundary: periodic}
hamiltonian: {pair: {kind: table, file: pair.txt}}
ansatz: {jastrow: {kind: mcmillan, a: 2.67}}
vmc: {method: metropolis, walkers: 4, warmup: 50, steps: 100, measure_every: 1}
"""


def write_system(folder, typo=1.0, form="%.17g"):
    folder.mkdir(exist_ok=True)
    r = np.arange(150, 1000) / 100
    energy = 40.88 * ((2.556 / r) ** 12 - (2.556 / r) ** 6)
    energy[200] *= typo
    np.savetxt(folder / "pair.txt", np.column_stack([r, energy]), form)
    (folder / "deck.yaml").write_text(DECK)
    return folder / "deck.yaml"


def test_resuming_follows_a_tables_numbers_and_not_its_place_or_spelling(tmp_path):
    output = tmp_path / "run.h5"
    run_vmc(load_deck(write_system(tmp_path / "a")), output)
    moved = load_deck(write_system(tmp_path / "b", form="%.20e"), ["vmc.steps=120"])
    assert run_vmc(moved, output, resume=True).runs[0].results.step == 170
    with pytest.raises(InputError, match=r"behind hamiltonian\.pair has changed"):
        run_vmc(load_deck(write_system(tmp_path / "a", typo=1.000001)), output, resume=True)


def test_resuming_sees_a_narrow_change_in_a_function(tmp_path):
    def deck(height):
        return load_deck(
            write_system(tmp_path), pair_potential=lambda r: np.exp(-r) + height * (abs(r - 3) < 1e-3)
        )

    run_vmc(deck(0), tmp_path / "run.h5")
    run_vmc(deck(0), tmp_path / "run.h5", resume=True)
    with pytest.raises(InputError, match="has changed"):
        run_vmc(deck(1), tmp_path / "run.h5", resume=True)


def test_runs_are_combined_by_their_tables_contents(tmp_path):
    first, elsewhere = (run_vmc(load_deck(write_system(tmp_path / name))).runs[0] for name in "ab")
    edited = run_vmc(load_deck(write_system(tmp_path / "a", typo=1.01))).runs[0]
    (combination,), (finding,) = combine([first, elsewhere, edited])
    assert [run.results.seed for run in combination.summaries] == [first.results.seed, elsewhere.results.seed]
    assert finding.message == "Some runs are not combined: they differ in hamiltonian.pair."


def test_a_parent_through_a_link_is_the_targets(tmp_path):
    write_system(tmp_path / "store")
    write_system(tmp_path / "home", typo=2)
    (tmp_path / "store" / "decks").mkdir()
    (tmp_path / "store" / "decks" / "deck.yaml").write_text(DECK.replace("pair.txt", "../pair.txt"))
    (tmp_path / "home" / "decks").symlink_to(tmp_path / "store" / "decks")
    deck = load_deck(tmp_path / "home" / "decks" / "deck.yaml")
    assert deck.hamiltonian.pair.file.samefile(tmp_path / "store" / "pair.txt")


def test_a_file_of_format_1_with_a_table_resumes_unless_its_samples_differ(tmp_path):
    for file in DATA.glob("format_1_table.*"):
        shutil.copy(file, tmp_path)
    output, table = tmp_path / "format_1_table.h5", tmp_path / "format_1_table.txt"
    rows = np.loadtxt(table)
    np.savetxt(tmp_path / "other.txt", rows * [1, 1.01])
    with pytest.raises(InputError, match="has changed"):
        run_vmc(
            load_deck(table.with_suffix(".yaml"), ["hamiltonian.pair.file=other.txt"]), output, resume=True
        )
    with h5py.File(output) as file:
        before = file["series/energy"][:]
    report = run_vmc(load_deck(table.with_suffix(".yaml"), ["vmc.steps=60"]), output, resume=True)
    assert report.runs[0].results.series["energy"][:-2].tolist() == before.tolist()
    assert any("begun by rbqmc 0.1" in warning for warning in report.warnings)
