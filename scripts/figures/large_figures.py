"""Figures 10, 11 and 12: 5016 atoms on a flat sheet and on a bump."""

import math

import numpy as np
from matplotlib.axes import Axes

from rbqmc_cli.analysis.style import BLUE, GREY, VERMILION
from rbqmc_cli.analysis.summary import Summary
from rbqmc_cli.observables.base.blocks import block_means
from rbqmc_cli.observables.base.estimate import Estimate
from scripts.figures import plan
from scripts.figures.page import Page, extent, kelvin
from scripts.figures.plan import Run
from scripts.figures.sizes import PAPER, Size
from scripts.figures.traces import plot_titled_trace

TITLES = {"flat": "Flat sheet", "bump": "With the bump", "sites": "Only the sites raised"}
COLOURS = {"flat": GREY, "bump": BLUE, "sites": VERMILION}
INNER_RADIUS = 120.0  # A; well inside the sheet
_DENSITY = "Density (Å$^{-2}$)"
_RADIUS = "Distance from the centre (Å)"


def vmc_runs(size: Size) -> list[dict[str, Run]]:
    return [plan.large_relaxation(size), plan.large_vmc(size)]


def _vmc_note(page: Page) -> str:
    return "Sweeps of batch_metropolis. " + page.shortened(
        extent(page.size.large_vmc), extent(PAPER.large_vmc)
    )


def _plot_width(axes: Axes, sheet: str, stages: list[Summary]) -> None:
    sweeps = []
    widths = []
    done = 0
    for results in (stage.results for stage in stages):
        sweeps.append(done + results.observables["mean_square_radius"]["variational_steps"])
        widths.append(np.sqrt(block_means(results.observables["mean_square_radius"], "variational", 0)[0]))
        done += results.step
    axes.plot(np.concatenate(sweeps), np.concatenate(widths), color=COLOURS[sheet], label=TITLES[sheet])


def vmc_traces(page: Page) -> None:
    """The energies after the relaxation, and the cloud's width throughout."""
    relaxing, summaries = (page.summaries(runs) for runs in vmc_runs(page.size))
    flat = summaries["flat"]
    with page.axes(2, 2, (11, 7.6), _vmc_note(page)) as panels:
        *traces, widths = panels.flat
        for axes, (sheet, run) in zip(traces, summaries.items(), strict=True):
            excess = kelvin(run.energy - flat.energy, math.hypot(run.error, flat.error))
            plot_titled_trace(
                axes, run, TITLES[sheet] + ("" if run is flat else f": {excess} above flat"), inset=False
            )
            _plot_width(widths, sheet, [relaxing[sheet], run])
        widths.axvline(page.size.large_vmc.warmup, color="black", linewidth=0.6, label="Averages begin")
        widths.set(xlabel="Sweeps", ylabel="Root mean square radius (Å)", title="The cloud's width")
        widths.legend(loc="lower right")


def dmc_traces(page: Page) -> None:
    papers = f"{extent(PAPER.flat_dmc)}, or {PAPER.bump_dmc.warmup + PAPER.bump_dmc.steps:,} with the bump"
    note = "These are not the ground state: the time is short, and no population suffices for 5016 atoms. "
    with page.axes(1, 2, (11, 4.2), note + page.shortened(extent(page.size.bump_dmc), papers)) as panels:
        for axes, (sheet, summary) in zip(
            panels, page.summaries(plan.large_dmc(page.size)).items(), strict=True
        ):
            plot_titled_trace(axes, summary, f"{TITLES[sheet]}, DMC")


def _plot_map(axes: Axes, density: Estimate, field: str, highest: float, title: str) -> None:
    (x, _), (y, _) = density.axes.values()
    mesh = axes.pcolormesh(x, y, getattr(density, field).T, vmin=0, vmax=highest)
    axes.figure.colorbar(mesh, ax=axes, label=_DENSITY, shrink=0.8)
    axes.set(title=title, xlabel="x (Å)", ylabel="y (Å)", aspect="equal")


def _plot_rings(axes: Axes, summaries: dict[str, Summary], estimator: str, reach: float) -> None:
    for sheet, summary in summaries.items():
        rings = summary.observable("density_radial", estimator)
        kept = (radii := rings.axes["r"][0]) < reach
        axes.errorbar(
            radii[kept],
            rings.value[kept],
            rings.error[kept],
            fmt=".-",
            color=COLOURS[sheet],
            label=TITLES[sheet],
        )
    axes.set(xlabel=_RADIUS, ylabel=_DENSITY, title="Means over rings")
    axes.legend()


def densities(page: Page) -> None:
    summaries = page.summaries(plan.large_vmc(page.size))
    maps = {sheet: summary.observable("density_plane", "variational") for sheet, summary in summaries.items()}
    with page.axes(2, 2, (10, 8), _vmc_note(page)) as panels:
        *pictures, rings = panels.flat
        for axes, (sheet, density) in zip(pictures, maps.items(), strict=True):
            _plot_map(axes, density, "value", max(one.value.max() for one in maps.values()), TITLES[sheet])
        _plot_rings(rings, summaries, "variational", INNER_RADIUS)


def pure_densities(page: Page) -> None:
    """The maps from the middles of paths, their errors, and the means over rings."""
    summaries = page.summaries(plan.large_paths(page.size))
    note = "The projection relaxes a few angstrom. The cloud's width, and its density across the bump, are "
    note += "still the trial function's. " + page.shortened(extent(page.size.paths), extent(PAPER.paths))
    maps = {sheet: summary.observable("density_plane", "pure") for sheet, summary in summaries.items()}
    with page.axes(2, 3, (14, 7.4), note) as panels:
        for (values, errors, _), (sheet, run) in zip(panels, summaries.items(), strict=True):
            energy = f"{TITLES[sheet]}\n{kelvin(run.energy / run.atoms, run.error / run.atoms)} per atom"
            for axes, field, title in ((values, "value", energy), (errors, "error", "Its standard error")):
                _plot_map(
                    axes, maps[sheet], field, max(getattr(one, field).max() for one in maps.values()), title
                )
        for axes, reach in zip(panels[:, 2], (math.inf, INNER_RADIUS), strict=True):
            _plot_rings(axes, summaries, "pure", reach)
