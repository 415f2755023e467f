"""Pictures of runs. Each function draws on the Axes that it is given."""

from rbqmc_cli.analysis.plots.runs import *  # noqa: F403
