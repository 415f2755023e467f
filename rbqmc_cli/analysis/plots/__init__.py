"""Pictures of runs. Each function draws on the Axes that it is given."""

from rbqmc_cli.analysis.plots.runs import (
    plot_autocorrelation,
    plot_density,
    plot_extrapolation,
    plot_population,
    plot_reblocking,
    plot_series,
    plot_trace,
    time_axis,
)

__all__ = [
    "plot_autocorrelation",
    "plot_density",
    "plot_extrapolation",
    "plot_population",
    "plot_reblocking",
    "plot_series",
    "plot_trace",
    "time_axis",
]
