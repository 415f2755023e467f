import csv
import json
from pathlib import Path

import numpy as np
import pytest
from analysis.synthetic_runs import make_results, noisy_results, save
from click.testing import CliRunner
from matplotlib.figure import Figure

from rbqmc_cli.analysis.plots import plot_series, plot_trace
from rbqmc_cli.analysis.summary import summarize
from rbqmc_cli.commands.main import main
from rbqmc_cli.storage.trajectory import TrajectoryWriter


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def analyze(line, status=0):
    result = CliRunner().invoke(main, ["analyze", *line.split()], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def fields_of(line):
    return json.loads(analyze(f"{line} --json").stdout)


def test_a_run_gives_the_numbers_of_its_own_summary():
    results = noisy_results(every=10, warmup=500)
    save("run.h5", results)
    fields = fields_of("run.h5")
    assert fields.items() >= summarize(results).to_json().items()
    assert fields["raftery_lewis"]["burn_in_time"] == pytest.approx(0.01 * fields["raftery_lewis"]["burn_in"])
    assert fields_of("run.h5 --accuracy 0.005")["raftery_lewis"]["minimum"] == 3746
    assert fields_of("run.h5 --skip 9")["energy"] == pytest.approx(
        results.series["energy"][9:].mean(), rel=1e-14
    )
    assert "Thinning" in analyze("run.h5").stdout


def test_a_run_with_no_rows_yet_warns_on_standard_error():
    save("run.h5", make_results([], finished=False))
    result = analyze("run.h5 --json --csv out.csv")
    assert json.loads(result.stdout)["energy"] is None
    assert result.stderr.startswith("Warning: ")


def test_the_exported_series_reads_back_to_the_same_result():
    save("run.h5", noisy_results(series={"weight": np.linspace(1, 2, 4096)}))
    run, text = fields_of("run.h5 --csv series.csv"), fields_of("series.csv --weights weight")
    assert (text["energy"], text["error"]) == (run["energy"], run["error"])
    assert "--weights" in analyze("series.csv").stderr


def test_several_files_give_a_table_and_their_average():
    for seed in (1, 2):
        save(f"{seed}.h5", noisy_results(seed))
    save("other.h5", noisy_results(3, atoms=5))
    fields = fields_of("1.h5 2.h5 --csv table.csv")
    assert fields["energy"] == pytest.approx(np.mean([run["energy"] for run in fields["runs"]]), rel=1e-14)
    rows = list(csv.DictReader(Path("table.csv").read_text().splitlines()))
    assert [row["file"] for row in rows] == ["1.h5", "2.h5", "combined"]
    assert float(rows[2]["error"]) == fields["error"]
    assert fields_of("1.h5 2.h5 other.h5")["energy"] is None
    assert "Combined: 2 independent runs" in analyze("1.h5 2.h5 other.h5").stdout


def test_every_picture_is_written_as_png_and_pdf():
    save("run.h5", noisy_results(warmup=100))
    analyze("run.h5 --plots new/pictures")
    for name in ("energy", "population", "autocorrelation", "reblocking", "density"):
        assert Path(f"new/pictures/{name}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"new/pictures/{name}.pdf").read_bytes().startswith(b"%PDF")


def test_extrapolation_is_printed_and_drawn(monkeypatch):
    monkeypatch.setattr("rbqmc_cli.analysis.plots.gallery._pictures", lambda *_: [])
    for seed in (1, 2, 3):
        save(f"{seed}.h5", noisy_results(seed, mean=seed - 100, time_step=seed * 1e-3))
    fields = fields_of("1.h5 2.h5 3.h5 --extrapolate --plots .")
    assert fields["energy"] == pytest.approx(-100, abs=4 * fields["error"])
    assert Path("extrapolation.pdf").exists()
    assert "quadratic fit" in analyze("1.h5 2.h5 3.h5 --extrapolate --order 2").stdout


def test_the_trace_has_units_and_an_inset_of_the_averaged_rows():
    results, axes = noisy_results(warmup=100), Figure().subplots()
    plot_trace(axes, summarize(results))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time (K$^{-1}$)", "Energy (K)")
    np.testing.assert_array_equal(axes.child_axes[0].lines[0].get_ydata(), results.series["energy"][100:])


def test_a_thinned_trace_keeps_its_spikes():
    values, axes = np.zeros(100_003), Figure().subplots()
    values[[12_345, 54_321, -1]] = 5, -3, 1
    plot_series(axes, np.arange(len(values)), values)
    points = axes.lines[0].get_xydata()
    assert points[points[:, 1] != 0].tolist() == [[12_345, 5], [54_321, -3], [100_002, 1]]
    assert len(points) < 10_000


@pytest.mark.parametrize("edges", [(0, 0, 0), (12.5, 9.0, 0)])
@pytest.mark.parametrize("with_trajectory", [False, True])
def test_ase_reads_back_the_positions(edges, with_trajectory):
    from ase.io import read

    positions = np.random.default_rng(0).normal(0, 30, (3, 4, 3))
    save("run.h5", noisy_results(edges=edges), None if with_trajectory else positions)
    if with_trajectory:
        with TrajectoryWriter("run.h5md", 4, edges, 0.1, None) as writer:
            for frame in range(3):
                writer.append(10 * frame, positions[frame], -5.0)
    analyze("run.h5 --xyz run.xyz")
    frames = read("run.xyz", index=":")
    np.testing.assert_allclose([atoms.positions for atoms in frames], positions, atol=1e-8, rtol=0)
    np.testing.assert_array_equal(frames[2].cell, np.diag(edges))
    assert frames[2].pbc.tolist() == [edge > 0 for edge in edges]
    assert frames[2].get_chemical_formula() == "He4"
    assert frames[2].info["step"] == (20 if with_trajectory else 4096)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("4\n6\n5\n", ""),
        ("10 4\n20 6\n30 5\n", ""),
        ("step,walkers,Energy (K)\n1,9,4\n2,8,6\n3,9,5\n", ""),
        ("a b c\n1 4 9\n2 6 9\n3 5 9\n", "--column 2"),
        ("a;Kinetic [K];c\n1;4;9\n2;6;9\n3;5;9\n", "--column kinetic"),
        ("4 2\n7 1\n", "--weights 2"),
    ],
)
def test_the_right_column_is_averaged(text, options):
    Path("series.txt").write_text(text)
    assert fields_of(f"series.txt {options}")["energy"] == 5


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("missing.h5", "no results file"),
        ("missing.txt", "no such file"),
        ("run.h5 --skip 4096", "there are 4096"),
        ("run.h5 --column 2", "for text files"),
        ("run.h5 --extrapolate", "2 or more"),
        ("run.h5 --quantile nan", "must be a number"),
        ("run.h5 --csv run.h5", "Will not overwrite"),
        ("run.h5 --csv text.txt/out.csv", "Cannot write"),
        ("run.h5 run.h5 --xyz out.xyz", "exactly one"),
        ("text.txt", "1 (a), 2 (b) with --column"),
        ("text.txt --column 3", "no column '3'"),
        ("text.txt --weights b", "line 3: the weight -1"),
        ("text.txt --column a --extrapolate", "time step"),
        ("text.txt --column a --csv text.txt", "Will not overwrite"),
    ],
)
def test_bad_input_is_named(line, message):
    save("run.h5", noisy_results())
    Path("text.txt").write_text("a b\n3 1\n2 -1\n")
    assert message in analyze(line, status=2).stderr


def test_a_files_name_is_no_formula_in_an_exported_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["=1+1.h5", "+a.h5", "-a.h5", "@a.h5"]
    for seed, name in enumerate(names):
        save(tmp_path / name, noisy_results(seed))
    assert CliRunner().invoke(main, ["analyze", "--csv", "table.csv", "--", *names]).exit_code == 0
    with open("table.csv") as file:
        assert [row["file"] for row in csv.DictReader(file)][:4] == [f"./{name}" for name in names]
