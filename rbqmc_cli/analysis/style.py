"""The documented home of `saved_figure`."""

from rbqmc_cli.analysis.plots.style import saved_figure as saved_figure
