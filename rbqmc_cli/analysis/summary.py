"""The documented home of `summarize`."""

from rbqmc_cli.analysis.reports.summary import Summary, summarize  # noqa: F401
