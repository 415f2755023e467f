"""The pictures of observables: curves with a band of one standard error, and maps side by side."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes

from rbqmc_cli.analysis.reports.observables import by_name
from rbqmc_cli.analysis.style import BLUE, GREEN, GREY, VERMILION, saved_figure
from rbqmc_cli.observables.base.estimate import Estimate
from rbqmc_cli.units import typeset_unit

COLOURS = {"variational": GREY, "mixed": BLUE, "pure": VERMILION, "extrapolated": GREEN, "thermal": BLUE}
_MOST_MARKERS = 64


def write_observable_plots(folder: Path, prefix: str, estimates: Sequence[Estimate]) -> None:
    """One picture for each observable that is an array, with all its estimators."""
    for name, group in by_name(estimates).items():
        stem = folder / (prefix + name)
        if len(group[0].axes) == 1:
            with saved_figure(stem) as axes:
                plot_curves(axes, group)
        elif len(group[0].axes) == 2:
            inches = (1 + 3.6 * len(group), 4)
            with saved_figure(stem, 1, len(group), inches, squeeze=False, sharey=True) as grid:
                plot_maps(grid[0], group)


def plot_curves(axes: Axes, estimates: Sequence[Estimate]) -> None:
    """Of one observable. The first estimate labels and finishes the picture."""
    first = estimates[0]
    (axis,) = first.axes
    points, _ = first.axes[axis]
    marker = "o" if len(points) <= _MOST_MARKERS else ""
    for estimate in estimates:
        colour = COLOURS[estimate.estimator]
        lower = estimate.value - estimate.error
        upper = estimate.value + estimate.error
        axes.fill_between(points, lower, upper, color=colour, alpha=0.25, linewidth=0)
        axes.plot(
            points, estimate.value, color=colour, marker=marker, markersize=2.5, label=_caption(estimate)
        )
    axes.set(xlabel=_axis_label(first, axis), ylabel=quantity_of(first))
    first.finish_picture(axes)
    axes.legend()


def plot_maps(panels: Sequence[Axes], estimates: Sequence[Estimate]) -> None:
    """Of one observable, on one colour scale."""
    first = estimates[0]
    x_axis, y_axis = first.axes
    x, _ = first.axes[x_axis]
    y, _ = first.axes[y_axis]
    highest = max(estimate.value.max() for estimate in estimates)
    for axes, estimate in zip(panels, estimates, strict=True):
        mesh = axes.pcolormesh(x, y, estimate.value.T, vmin=0, vmax=highest, rasterized=True)
        axes.set(title=_caption(estimate), xlabel=_axis_label(first, x_axis), aspect="equal")
        estimate.finish_picture(axes)
    panels[0].set_ylabel(_axis_label(first, y_axis))
    axes.figure.colorbar(mesh, cax=axes.inset_axes((1.04, 0, 0.05, 1)), label=quantity_of(first))


def quantity_of(estimate: Estimate) -> str:
    """The label of its values."""
    return _label(estimate.symbol or estimate.title, estimate.unit)


def _caption(estimate: Estimate) -> str:
    return estimate.estimator if estimate.reliable else f"{estimate.estimator} (errors unreliable)"


def _axis_label(estimate: Estimate, axis: str) -> str:
    _, unit = estimate.axes[axis]
    return _label(estimate.axis_labels.get(axis, axis), unit)


def _label(name: str, unit: str) -> str:
    return name if unit == "1" else f"{name} ({typeset_unit(unit)})"
