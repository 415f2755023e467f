"""Every figure is drawn from its runs, which are made up here, and says when they are shortened."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from rbqmc_cli.analysis.summary import summarize
from rbqmc_cli.observables.base.estimate import Estimate
from rbqmc_cli.storage.results import Results
from scripts.figures import system_figures
from scripts.figures.catalogue import FIGURES
from scripts.figures.page import Page
from scripts.figures.runner import Runner
from scripts.figures.sizes import PAPER, SMOKE

SAME_AT_EVERY_SIZE = {"figure-1", "figure-2", "figure-9", "figure-full"}


class MadeUpRunner(Runner):
    """Energies of -1000 K + 1e5 time steps to the order, and times of N^2 / 100 seconds."""

    def summary(self, run):
        self.asked.add(run)
        seed, time_step = run.settings.get("seed", 1), run.settings.get(f"{run.kind}.time_step", 1e-3)
        energy = (
            -1000
            + 1e5 * time_step ** run.settings.get(f"{run.kind}.order", 1)
            + np.random.default_rng(seed).normal(0, 0.01, 600)
        )
        series = {"step": np.arange(1, 601), "energy": energy, "walkers": np.full(600, 8)}
        deck, state = {"lattice": {}, "hamiltonian": {}, "ansatz": {}}, {"edges": np.zeros(3)}
        summary = summarize(
            Results(run.kind, "any", deck, seed, 168, time_step, 100, 600, True, series, state)
        )
        bins, ones = (np.arange(1.0, 5), "Angstrom"), np.ones((4, 4))
        plane = Estimate(
            "density_plane", "pure", "Angstrom-2", {"x": bins, "y": bins}, ones, ones / 9, ones > 0
        )
        rings = Estimate(
            "density_radial", "pure", "Angstrom-2", {"r": bins}, ones[0], ones[0] / 9, ones[0] > 0
        )
        summary.results.diagnostics.update(core_seconds=run.settings.get("dmc.order", 1), walker_steps=1)
        widths = {f"variational_{name}": np.arange(1, 4) for name in ("steps", "sums", "weights")}
        summary.results.observables["mean_square_radius"] = widths
        variational = [replace(one, estimator="variational") for one in (plane, rings)]
        return replace(summary, observables=[plane, rings, *variational])

    def seconds(self, run):
        self.asked.add(run)
        columns, rows = map(int, run.settings["lattice.size"].strip("[]").split(","))
        return (columns * rows) ** 2 / 100

    def path(self, run, suffix="h5"):
        self.asked.add(run)


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """Returns the matplotlib figure without rendering it, which would take most of the time."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *args, **options: figures.append(figure))
    positions = np.random.default_rng(0).uniform(-20, 20, (2, 50, 3))
    monkeypatch.setattr(system_figures, "read_walker_positions", lambda path: positions)

    def draw(name, size):
        runner = MadeUpRunner(tmp_path)
        runner.asked = set()
        FIGURES[name].draw(Page(size, runner, tmp_path / name))
        planned = set(FIGURES[name].runs(size))
        assert planned <= runner.asked <= planned | {run.source for run in planned}
        return figures[-1]

    return draw


@pytest.mark.parametrize("name", FIGURES)
def test_a_figure_reads_just_its_runs_and_admits_to_being_shortened(draw, name):
    assert ("Shortened" in draw(name, SMOKE).get_supxlabel()) == (name not in SAME_AT_EVERY_SIZE)


def test_the_extrapolation_is_of_the_runs_and_the_papers_values_are_marks(draw):
    figure = draw("figure-7", PAPER)
    lines = {line.get_label(): line for line in figure.axes[0].lines}
    fits = [line for label, line in lines.items() if label.endswith("at zero")]
    marks = [line for label, line in lines.items() if label.startswith("The paper")]
    assert [line.get_ydata()[0] for line in fits] == pytest.approx([-1000, -1000], abs=0.003)
    assert [(len(line.get_ydata()), line.get_marker()) for line in marks] == [(1, "*")] * 2
    assert "Shortened" not in figure.get_supxlabel()


def test_the_growth_of_the_cpu_time_is_fitted(draw):
    assert "Direct: $N^{2.0}$" in draw("figure-8", PAPER).axes[0].get_legend_handles_labels()[1]


def test_the_orders_are_compared_at_equal_bias(draw):
    aim = 0.01 * 168 / 1e5
    assert (
        f"dt = {aim:.1e} /K at order 1 and {aim**0.5:.1e} at order 2, which takes {2 * aim**0.5:.2f} of"
        in " ".join(draw("figure-orders", PAPER).get_supxlabel().split())
    )
