import os
from dataclasses import asdict, replace

import h5py
import numpy as np
import pytest

from rbqmc_cli.errors import InputError, RunError
from rbqmc_cli.storage.results import Results
from rbqmc_cli.storage.results_file import (
    FORMAT_VERSION,
    WalkerBlocks,
    count_walkers,
    read_results,
    read_walker_positions,
    read_walkers,
    write_results,
)
from rbqmc_cli.version import __version__

RESULTS = Results(
    kind="dmc",
    method="random_batch",
    deck={"seed": 2**100, "dmc": {"time_step": 0.1 + 0.2, "note": "Å", "size": [3, 4], "atoms": None}},
    seed=2**100,
    atoms=4,
    time_step=0.1 + 0.2,
    warmup=1,
    step=3,
    finished=False,
    series={"step": np.arange(3), "energy": np.array([-1.5, np.nan, 1 / 3]), "walkers": np.full(3, 7)},
    state={"edges": np.array([1.0, 2, 0]), "trial_energy": np.array(-1 / 3), "nothing": np.empty((0, 2))},
    diagnostics={"acceptance": 0.5, "walkers_moved": 12},
    observables={"density": {"z": np.arange(4.0), "counts": np.ones((2, 4), np.int64)}},
    observable_units={"density": {"z": "Angstrom", "counts": "1"}},
)
WALKERS = {
    "key": np.uint64(2**64 - 1) - np.arange(7, dtype=np.uint64),
    "positions": np.random.default_rng(0).normal(size=(7, 4, 3)),
    "order": np.arange(28, dtype=np.int32).reshape(7, 4),
    "carried": np.empty((7, 0)),
}


def blocks():
    for rows in (slice(0, 0), slice(0, 3), slice(3, 3), slice(3, 7)):
        yield {name: array[rows] for name, array in WALKERS.items()}


@pytest.fixture
def path(tmp_path):
    write_results(tmp_path / "run.h5", RESULTS, WalkerBlocks(7, blocks()))
    return tmp_path / "run.h5"


@pytest.mark.parametrize("results", [RESULTS, replace(RESULTS, kind="vmc", time_step=None, finished=True)])
def test_results_come_back_exactly(path, results):
    write_results(path, results, WalkerBlocks(7, blocks()))
    found = read_results(path)
    np.testing.assert_equal(asdict(found), asdict(results))
    assert list(found.series) == list(results.series)


@pytest.mark.parametrize("indices", [range(7), [0, 0, 2, 3, 3, 6], []])
def test_walkers_come_back_exactly(path, indices):
    found = read_walkers(path, indices)
    assert found.keys() == WALKERS.keys()
    for name, array in WALKERS.items():
        np.testing.assert_array_equal(found[name], array[list(indices)], strict=True)
    assert list(read_walkers(path, indices, ["key"])) == ["key"]
    assert count_walkers(path) == 7
    assert np.array_equal(read_walker_positions(path), WALKERS["positions"])


def test_absent_walkers_are_refused(path):
    with pytest.raises(InputError, match="holds 7 walkers"):
        read_walkers(path, [7])
    with pytest.raises(InputError, match="field 'drift'"):
        read_walkers(path, [0], ["drift"])


def test_plain_h5py_finds_the_versions_and_a_unit_on_every_data_set(path):
    with h5py.File(path) as file:
        names = []
        file.visit(names.append)
        units = {name: file[name].attrs["unit"] for name in names if isinstance(file[name], h5py.Dataset)}
        assert (file.attrs["format_version"], file.attrs["program_version"]) == (3, __version__)
    assert {name: unit for name, unit in units.items() if unit != "1"} == {
        "series/energy": "K",
        "state/edges": "Angstrom",
        "state/trial_energy": "K",
        "walkers/positions": "Angstrom",
        "observables/density/z": "Angstrom",
    }


def test_an_open_reader_keeps_its_checkpoint_and_does_not_block_the_next(path):
    with h5py.File(path) as reader:
        write_results(path, replace(RESULTS, series={"step": np.arange(9)}), WalkerBlocks(7, blocks()))
        assert reader["series/step"][...].tolist() == [0, 1, 2]
        assert len(read_results(path).series["step"]) == 9


def test_a_link_is_written_through(path):
    link = path.with_name("link.h5")
    link.symlink_to(path)
    write_results(link, replace(RESULTS, step=9), WalkerBlocks(7, blocks()))
    assert read_results(path).step == 9


@pytest.mark.parametrize("count", [2, 8])
def test_a_wrong_count_leaves_the_last_checkpoint(path, count):
    before = path.read_bytes()
    with pytest.raises(ValueError, match="7 arrived"):
        write_results(path, RESULTS, WalkerBlocks(count, blocks()))
    assert path.read_bytes() == before
    assert os.listdir(path.parent) == ["run.h5"]


def test_blocks_are_consumed_when_the_file_cannot_even_be_opened(tmp_path):
    stream = blocks()
    with pytest.raises(RunError, match="Cannot write"):
        write_results(tmp_path / "gone" / "run.h5", RESULTS, WalkerBlocks(7, stream))
    assert list(stream) == []


def mark_as_newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1


def flip_a_bit_of_the_energy(path):
    data = bytearray(path.read_bytes())
    data[data.index(RESULTS.series["energy"].tobytes())] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.unlink(), "There is no results file"),
        (lambda path: (path.unlink(), path.mkdir()), "Is a directory"),
        (lambda path: path.write_text(""), "empty"),
        (lambda path: path.write_text("seed: 1\n"), "not HDF5"),
        (lambda path: h5py.File(path, "w").close(), "not an rbqmc results file"),
        (lambda path: os.truncate(path, 20), "truncated"),
        (lambda path: os.truncate(path, path.stat().st_size - 1), "truncated"),
        (flip_a_bit_of_the_energy, "damaged"),
        (mark_as_newer, "Upgrade rbqmc"),
    ],
)
def test_unusable_files_are_explained(path, spoil, message):
    spoil(path)
    with pytest.raises(InputError, match=message):
        read_results(path)
