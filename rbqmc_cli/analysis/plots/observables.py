"""The pictures of observables: curves with a band of one standard error, and maps side by side."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes

from rbqmc_cli.analysis.reports.estimates import Estimate
from rbqmc_cli.analysis.reports.observables import by_name, title_of
from rbqmc_cli.analysis.style import BLUE, GREEN, GREY, VERMILION, saved_figure
from rbqmc_cli.units import typeset_unit

COLOURS = {"variational": GREY, "mixed": BLUE, "pure": VERMILION, "extrapolated": GREEN, "thermal": BLUE}
_SYMBOLS = {
    "pair_correlation": "g(r)",
    "structure_factor": "S(k)",
    "one_body_density_matrix": "n(r)",
    "exchange_cycles": "Share of the atoms",
    "potential_along_path": "Potential energy",
}
_MOST_MARKERS = 64


def write_observable_plots(folder: Path, prefix: str, estimates: Sequence[Estimate]) -> None:
    """One picture for each observable that is an array, with all its estimators."""
    for name, group in by_name(estimates).items():
        stem = folder / (prefix + name)
        if len(group[0].axes) == 1:
            with saved_figure(stem) as axes:
                plot_curves(axes, group)
        elif len(group[0].axes) == 2:
            with saved_figure(
                stem, 1, len(group), (1 + 3.6 * len(group), 4), squeeze=False, sharey=True
            ) as grid:
                plot_maps(grid[0], group)


def plot_curves(axes: Axes, estimates: Sequence[Estimate]) -> None:
    ((axis, (points, unit)),) = estimates[0].axes.items()
    for estimate in estimates:
        value, error, colour = estimate.value, estimate.error, COLOURS[estimate.estimator]
        axes.fill_between(points, value - error, value + error, color=colour, alpha=0.25, linewidth=0)
        marker = "o" if len(points) <= _MOST_MARKERS else ""
        axes.plot(points, value, color=colour, marker=marker, markersize=2.5, label=_caption(estimate))
    axes.set(
        xlabel=_label(
            {"t": "Time from the nearer end", "length": "Atoms in the cycle"}.get(axis, axis), unit
        ),
        ylabel=quantity_of(estimates[0]),
    )
    name = estimates[0].name
    if name == "exchange_cycles" or (name == "structure_factor" and estimates[0].value.max() > 10):
        axes.set_yscale("log")  # lone atoms, a Bragg peak or an open cloud's shape would hide all else
    axes.legend()


def plot_maps(panels: Sequence[Axes], estimates: Sequence[Estimate]) -> None:
    """On one colour scale."""
    (x_name, (x, x_unit)), (y_name, (y, y_unit)) = estimates[0].axes.items()
    highest = max(estimate.value.max() for estimate in estimates)
    for axes, estimate in zip(panels, estimates, strict=True):
        mesh = axes.pcolormesh(x, y, estimate.value.T, vmin=0, vmax=highest, rasterized=True)
        axes.set(title=_caption(estimate), xlabel=_label(x_name, x_unit), aspect="equal")
    panels[0].set_ylabel(_label(y_name, y_unit))
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=quantity_of(estimates[0]))


def _caption(estimate: Estimate) -> str:
    return estimate.estimator + ("" if estimate.reliable else " (errors unreliable)")


def quantity_of(estimate: Estimate) -> str:
    name = "Density" if estimate.name.startswith("density") else title_of(estimate.name)
    return _label(_SYMBOLS.get(estimate.name, name), estimate.unit)


def _label(name: str, unit: str) -> str:
    return name if unit == "1" else f"{name} ({typeset_unit(unit)})"
