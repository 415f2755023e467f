"""Figures 10, 11 and 12: 5016 atoms on a flat sheet and on a bump."""

import numpy as np

from rbqmc_cli.analysis import plots
from rbqmc_cli.analysis.plots.style import BLUE, GREY, VERMILION
from rbqmc_cli.analysis.statistics.density import planar_density
from rbqmc_cli.arrays import Array
from rbqmc_cli.storage.results_file import read_walker_positions
from scripts.figures import plan
from scripts.figures.page import Page, extent, kelvin
from scripts.figures.plan import Run
from scripts.figures.sizes import PAPER, Size
from scripts.figures.traces import plot_titled_trace

TITLES = {"flat": "Flat sheet", "bump": "With the bump"}
RING_EDGES = np.arange(0, 121, 12.0)  # A; all inside the sheet
_UNSETTLED = "The cloud is not equilibrated: its edge and its density relax far more slowly than the energy. "


def _traces(page: Page, runs: dict[str, Run], method: str, note: str) -> None:
    with page.axes(1, 2, (11, 4.2), _UNSETTLED + note) as panels:
        for axes, (sheet, summary) in zip(panels, page.summaries(runs).items(), strict=True):
            plot_titled_trace(axes, summary, f"{TITLES[sheet]}, {method}")


def vmc_traces(page: Page) -> None:
    note = page.shortened(extent(page.size.large_vmc), extent(PAPER.large_vmc))
    _traces(page, plan.large_vmc(page.size), "VMC", note)


def dmc_traces(page: Page) -> None:
    papers = f"{extent(PAPER.flat_dmc)}, or {PAPER.bump_dmc.warmup + PAPER.bump_dmc.steps:,} with the bump"
    _traces(page, plan.large_dmc(page.size), "DMC", page.shortened(extent(page.size.bump_dmc), papers))


def density_runs(size: Size) -> dict[str, Run]:
    vmc = plan.large_vmc(size)
    return {
        "Flat sheet, after VMC": vmc["flat"],
        "Bump, after VMC": vmc["bump"],
        "Bump, after DMC": plan.large_dmc(size)["bump"],
    }


def ring_densities(positions: Array) -> Array:
    """[walkers, rings]: atoms per A^2 between the RING_EDGES, from `positions` [walkers, atoms, 3]."""
    radii = np.hypot(positions[..., 0], positions[..., 1])
    return np.array([np.histogram(walker, RING_EDGES)[0] for walker in radii]) / np.diff(
        np.pi * RING_EDGES**2
    )


def densities(page: Page) -> None:
    size, runs = page.size, density_runs(page.size)
    positions = {title: read_walker_positions(page.runner.path(run)) for title, run in runs.items()}
    maps = {title: planar_density(walkers) for title, walkers in positions.items()}
    highest = max(float(np.quantile(density.values, 0.995)) for density in maps.values())
    note = _UNSETTLED + "DMC's walkers share few ancestors, so their map is grainy and has no error bars. "
    note += page.shortened(
        f"VMC {extent(size.large_vmc)}; DMC {extent(size.bump_dmc)}",
        f"VMC {extent(PAPER.large_vmc)}; DMC {extent(PAPER.bump_dmc)}",
    )
    with page.axes(2, 2, (7.8, 7.2), note) as panels:
        *pictures, profile = panels.flat
        for axes, (title, density) in zip(pictures, maps.items(), strict=True):
            plots.plot_density(axes, density, highest, colorbar=axes is pictures[1])
            axes.set(title=title, xlim=(-160, 160), ylim=(-160, 160), facecolor=axes.images[0].cmap(0))
        middles = (RING_EDGES[1:] + RING_EDGES[:-1]) / 2
        for (title, walkers), colour in zip(positions.items(), (GREY, BLUE, VERMILION), strict=True):
            rings = ring_densities(walkers)
            errors = rings.std(axis=0, ddof=1) / np.sqrt(len(rings)) if runs[title].kind == "vmc" else None
            profile.errorbar(middles, rings.mean(axis=0), errors, fmt=".-", color=colour, label=title)
        profile.set(
            xlabel="Distance from the centre (Å)", ylabel="Density (Å$^{-2}$)", title="Means over rings"
        )
        profile.set_box_aspect(1)
        profile.legend()


def pure_densities(page: Page) -> None:
    """The maps from the middles of paths, their errors, and the means over rings."""
    summaries = page.summaries(plan.large_paths(page.size))
    note = "The projection relaxes a few angstrom. The cloud's width, and its density across the bump, are "
    note += "still the trial function's. " + page.shortened(extent(page.size.paths), extent(PAPER.paths))
    maps = {sheet: summary.observable("density_plane", "pure") for sheet, summary in summaries.items()}
    with page.axes(2, 3, (12, 7), note) as panels:
        for (values, errors, _), (sheet, density) in zip(panels, maps.items(), strict=True):
            (x, _), (y, _) = density.axes.values()
            energy = kelvin(
                summaries[sheet].energy / summaries[sheet].atoms,
                summaries[sheet].error / summaries[sheet].atoms,
            )
            for axes, field, title in (
                (values, "value", f"{TITLES[sheet]}: {energy} per atom"),
                (errors, "error", "Its standard error"),
            ):
                highest = max(getattr(one, field).max() for one in maps.values())
                mesh = axes.pcolormesh(x, y, getattr(density, field).T, vmin=0, vmax=highest)
                axes.figure.colorbar(
                    mesh, cax=axes.inset_axes((1.03, 0, 0.04, 1)), label="Density (Å$^{-2}$)"
                )
                axes.set(title=title, xlabel="x (Å)", ylabel="y (Å)", aspect="equal")
        for (sheet, summary), colour in zip(summaries.items(), (BLUE, VERMILION), strict=True):
            rings = summary.observable("density_radial", "pure")
            radii = rings.axes["r"][0]
            for axes, kept in zip(panels[:, 2], (radii > 0, radii < RING_EDGES[-1]), strict=True):
                axes.errorbar(
                    radii[kept],
                    rings.value[kept],
                    rings.error[kept],
                    fmt=".-",
                    color=colour,
                    label=TITLES[sheet],
                )
                axes.set(xlabel="Distance from the centre (Å)", ylabel="Density (Å$^{-2}$)")
        panels[0, 2].set_title("Means over rings")
        panels[0, 2].legend()
