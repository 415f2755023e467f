"""The documented home of `saved_figure`."""

from rbqmc_cli.analysis.plots.style import saved_figure

__all__ = ["saved_figure"]
