"""Panels that several figures use."""

import numpy as np
from matplotlib.axes import Axes

from rbqmc_cli.analysis import plots
from rbqmc_cli.analysis.summary import Summary
from scripts.figures.page import COLOURS, NAMES


def plot_running_mean(axes: Axes, summary: Summary, windows: int = 60) -> None:
    """Means over stretches of the run, which show a slow relaxation that the noise of single rows hides."""
    columns = (plots.time_axis(summary)[0], summary.series.values)
    times, means = ([part.mean() for part in np.array_split(column, windows)] for column in columns)
    axes.plot(times, means, color="black", linewidth=1)


def plot_correlations(axes: Axes, summaries: dict[str, Summary], longest_lag: float) -> None:
    for (method, summary), dashes in zip(summaries.items(), ("-", "--"), strict=False):
        _, spacing, unit = plots.time_axis(summary)
        shown = summary.series.autocorrelation.function[: round(longest_lag / spacing) + 1]
        axes.plot(spacing * np.arange(len(shown)), shown, dashes, color=COLOURS[method], label=NAMES[method])
    axes.axhline(0, color="0.55", linewidth=0.6)
    axes.set(xlabel=f"Lag ({unit})", ylabel="Autocorrelation", xlim=(0, longest_lag))
    axes.legend()


def plot_titled_trace(axes: Axes, summary: Summary, title: str, inset: bool = True) -> None:
    """The title stands above the trace's own legend."""
    plots.plot_trace(axes, summary, inset)
    axes.set_title(title, pad=20)
