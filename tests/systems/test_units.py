"""The same system in three sets of units, in each kind of run. Metres and joules need working units."""

import json
import math

import h5py
import MDAnalysis
import numpy as np
import pytest
from click.testing import CliRunner
from scipy import constants as si

import rbqmc_cli
from rbqmc_cli.commands.main import main
from rbqmc_cli.deck.loading import deck_to_yaml
from rbqmc_cli.deck.shipped import shipped_decks
from rbqmc_cli.storage import h5md
from rbqmc_cli.storage.trajectory import TrajectoryWriter, read_trajectory

# The sizes of each set, in um and nK.
SETS = {
    ("um", "nK"): (1, 1),
    ("nm", "mHz"): (1e-3, 1e6 * si.h / si.k),
    ("m", "J"): (1e6, 1e9 / si.k),
}
SI = ("m", "J")
SHORT = [
    "lattice.atoms=4",
    "hamiltonian.pair={kind: gaussian, radius: 300 nm, height: 500 Hz}",
    "ansatz.jastrow.cutoff=2 um",
    "vmc={method: metropolis, walkers: 8, warmup: 20, steps: 60, measure_every: 2}",
    "dmc={method: direct, walkers: 8, warmup: 10, steps: 40, time_step: 20 us}",
    "pigs={walkers: 2, warmup: 10, steps: 40, time_step: 0.1 ms, projection_time: 0.5 ms}",
    "pimc={walkers: 2, warmup: 20, steps: 80, time_step: 0.1 ms, temperature: 8 nK}",
    "optimize={walkers: 16, steps: 100, iterations: 1}",
    "observables.mean_square_radius=true",
    "observables.energies=true",
    "observables.every=2",
    "output.trajectory_every=10",
]


def cloud(units, *overrides):
    named = f"units={{length: {units[0]}, energy: {units[1]}}}"
    return rbqmc_cli.load_deck(shipped_decks()["rubidium_cigar"], [named, *SHORT, *overrides])


@pytest.mark.filterwarnings("ignore:there is no reference attributes")
@pytest.mark.parametrize(
    "kind", ["vmc", "dmc", *(pytest.param(kind, marks=pytest.mark.long) for kind in ("pigs", "pimc"))]
)
def test_three_sets_of_units_give_one_answer(kind, tmp_path):
    """With one seed the walks are the same but for rounding, so the test is far finer than the noise."""
    found = []
    for units, (length, energy) in SETS.items():
        path = tmp_path / f"{units[0]}.h5"
        report = getattr(rbqmc_cli, f"run_{kind}")(cloud(units), path, threads=1)
        run = rbqmc_cli.open_results(path)
        assert run.energy == report.energy
        assert run.to_json()["units"] == {"length": units[0], "energy": units[1], "species": "Rb87"}
        assert all(("working units" in text) == (units == SI) for text in run.results.warnings)
        estimator = run.results.definition.estimator
        radius = run.observable("mean_square_radius", estimator)
        frame = MDAnalysis.Universe(path.with_suffix(".h5md")).trajectory[-1]
        last = read_trajectory(path.with_suffix(".h5md"), run.results.units).positions[-1]
        assert frame.positions == pytest.approx(last * length * 1e4, rel=1e-5)
        found.append([report.energy * energy, radius.value * length**2, frame.time, np.ptp(frame.positions)])
        found[-1].append(run.results.diagnostics)
    for other in found[1:]:
        assert other[:-1] == pytest.approx(found[0][:-1], rel=2e-3)
    assert 40 < found[0][0] < 120

    # A figure's dimension shows in the first two sets, in which no result is converted.
    usual, small, converted = (numbers[-1] for numbers in found)
    dimensions = [(0, 0), (1, 0), (-3, 0), (0, 1), (0, -1)]
    (small_length, small_energy), (metre, joule) = list(SETS.values())[1:]
    for name in usual.keys() - {"wall_seconds", "core_seconds", "communication_share"}:
        if usual[name] and small[name] and converted[name]:
            ratios = [abs(usual[name] / other[name]) for other in (small, converted)]
            length, energy = min(
                dimensions,
                key=lambda both: abs(math.log(ratios[0] / small_length ** both[0] / small_energy ** both[1])),
            )
            if name.startswith(("kernel_", "table_", "rounding_")):  # their sizes are those of rounding
                length, energy = 0, 1
            assert 1e-3 < ratios[1] / metre**length / joule**energy < 1e3, name


def test_an_ideal_gas_has_the_traps_zero_point_energy():
    deck = cloud(("um", "Hz"), "hamiltonian.pair=null", "ansatz={orbital: bound_state}")
    assert rbqmc_cli.run_vmc(deck, threads=1).energy / 4 == pytest.approx(210, rel=1e-5)


def test_analyze_finds_a_scan_of_a_key_that_stands_for_another(tmp_path):
    key = "hamiltonian.external.frequency"
    deck = cloud(SI, "hamiltonian.pair=null", "ansatz={orbital: bound_state}")
    scan = rbqmc_cli.run_scan("vmc", deck, key, ["20 Hz", "40 Hz"], tmp_path / "scan.h5", threads=1)
    assert [report.energy / 4 / si.h for report in scan.reports] == pytest.approx([30, 60], rel=1e-5)
    assert f"Against {key}" in CliRunner().invoke(main, ["analyze", *map(str, scan.files)]).stdout


def test_a_trajectory_that_was_begun_in_the_decks_own_units_goes_on_in_them(tmp_path):
    """Release 0.2 wrote such files."""
    deck, path = cloud(("um", "nK")), tmp_path / "run.h5md"
    for step, kept in ((1, None), (2, 1)):
        with TrajectoryWriter(path, 1, np.zeros(3), 0.5, kept, deck.labels) as writer:
            writer.append(step, np.ones((1, 3)), 0)
        with h5py.File(path, "r+") as file:
            last = file[h5md.POSITIONS][-1, 0, 0], file[h5md.TIMES][-1]
            file[h5md.POSITIONS].attrs["unit"], file[h5md.TIMES].attrs["unit"] = "um", "nK-1"
        in_picoseconds = 0.5 * si.hbar / (1e-9 * si.k) / 1e-12
        assert last == pytest.approx((1, 1) if kept else (1e4, in_picoseconds), rel=1e-4)


def test_a_run_in_working_units_resumes_to_the_same_bits(tmp_path):
    whole = rbqmc_cli.run_vmc(cloud(SI), tmp_path / "whole.h5", threads=1)
    rbqmc_cli.run_vmc(cloud(SI, "vmc.steps=20"), tmp_path / "parts.h5", threads=1)
    (tmp_path / "written.yaml").write_text(deck_to_yaml(cloud(SI)))
    written = rbqmc_cli.load_deck(tmp_path / "written.yaml")
    assert rbqmc_cli.run_vmc(written, tmp_path / "parts.h5", threads=1, resume=True).energy == whole.energy
    with h5py.File(tmp_path / "whole.h5") as file:
        assert file["walkers/positions"].attrs["unit"] == "(1e-7*m)"
    with pytest.raises(rbqmc_cli.InputError, match="its walkers are in 1e-7"):
        rbqmc_cli.run_vmc(cloud(("um", "nK")), threads=1, start_from=tmp_path / "whole.h5")


@pytest.mark.long
def test_optimize_answers_in_the_decks_units():
    usual, other = (rbqmc_cli.optimize(cloud(units), threads=1) for units in (("um", "nK"), SI))
    metre, joule = SETS[SI]
    assert other.before.energy.value * joule == pytest.approx(usual.before.energy.value, rel=2e-3)
    assert other.before.width.value * metre == pytest.approx(usual.before.width.value, rel=2e-2)
    cutoffs = [result.optimized.ansatz.jastrow.cutoff for result in (usual, other)]
    assert cutoffs[1] * metre == pytest.approx(cutoffs[0], rel=0.05)


@pytest.mark.long
def test_solve_takes_its_error_with_a_unit(tmp_path):
    deck = cloud(SI, "ansatz=null", "pimc=null", "lattice.atoms=2")
    solution = rbqmc_cli.solve(deck, tmp_path / "run.h5", error="100 Hz", threads=1)
    assert solution.deck.pigs.target_error / (2 * 100 * si.h) == pytest.approx(1)
    assert 210 < solution.energy / 2 / si.h < 230
    assert rbqmc_cli.load_deck(solution.other_files[0]).lattice.spacing == 4e-7
    with pytest.raises(rbqmc_cli.InputError, match=r"--error .* it needs an energy"):
        rbqmc_cli.solve(deck, error="1 nm")


@pytest.mark.long
def test_check_answers_in_the_decks_units():
    options = ["--set=units={length: m, energy: J}", "--set=lattice.atoms=4", "--json", "--threads=1"]
    result = CliRunner().invoke(main, ["check", str(shipped_decks()["rubidium_cigar"]), *options])
    fields = json.loads(result.stdout)
    assert fields["scattering_length"] / si.value("Bohr radius") == pytest.approx(100, rel=1e-4)
    assert fields["deck"]["lattice"]["spacing"] == 4e-7
    assert 1e-6 < fields["dmc"]["time_steps"][0] * si.hbar < 1e-3  # in seconds
