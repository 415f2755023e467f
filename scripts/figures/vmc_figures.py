"""Figures 3, 4 and 5: VMC of 168 atoms."""

import numpy as np

from rbqmc_cli.analysis import plots
from scripts.figures import plan, published
from scripts.figures.page import COLOURS, NAMES, PAPER_MARK, Page, extent, kelvin
from scripts.figures.sizes import PAPER
from scripts.figures.traces import plot_correlations, plot_running_mean, plot_titled_trace

_PAPER_LABEL = f"The paper's Metropolis: {kelvin(published.METROPOLIS_ENERGY, published.METROPOLIS_ERROR)}"


def langevin_traces(page: Page) -> None:
    summaries = page.summaries(plan.vmc_traces(page.size))
    note = "Black: means over short stretches. " + page.shortened(
        extent(page.size.traces), extent(PAPER.traces)
    )
    with page.axes(3, 1, (6.8, 8), note) as (*panels, correlation):
        panels[1].sharey(panels[0])
        for axes, (method, summary) in zip(panels, summaries.items(), strict=True):
            plot_titled_trace(axes, summary, NAMES[method], inset=False)
            plot_running_mean(axes, summary)
        plot_correlations(correlation, summaries, longest_lag=0.5)


def metropolis_trace(page: Page) -> None:
    summary = page.runner.summary(plan.chain(page.size))
    length = page.size.chain
    note = f"One chain, measured every {summary.steps_per_row} sweeps. The star is the paper's mean. "
    if length != PAPER.chain:
        note += page.shortened(extent(length), extent(PAPER.chain))
    with page.axes(note=note) as axes:
        plots.plot_trace(axes, summary, inset=False)
        axes.plot(1.04 * summary.results.step, published.METROPOLIS_ENERGY, color="white", **PAPER_MARK)
        axes.set_xlabel("Sweeps")


def time_steps(page: Page) -> None:
    size = page.size
    exact = page.runner.summary(plan.start(size))
    note = page.shortened(f"each point is {extent(size.vmc_steps)}", extent(PAPER.vmc_steps))
    with page.axes(inches=(6.4, 4.6), note=note) as axes:
        label = f"Metropolis: {kelvin(exact.energy, exact.error)}"
        axes.axhline(exact.energy, color=COLOURS["metropolis"], label=label)
        band = (exact.energy - exact.error, exact.energy + exact.error)
        axes.axhspan(*band, color=COLOURS["metropolis"], alpha=0.2, linewidth=0)
        series = zip(plan.vmc_time_steps(size).items(), "os^", (-1, 0, 1), strict=True)
        for (method, runs), marker, side in series:
            summaries = [page.runner.summary(run) for run in runs]
            steps, energies, errors = np.array(
                [(s.results.time_step, s.energy, s.error) for s in summaries]
            ).T
            # Side by side, so that the bars do not hide each other.
            steps += 0.008 * side * steps.max()
            axes.errorbar(steps, energies, errors, fmt=marker, color=COLOURS[method], label=NAMES[method])
        reference = (0, published.METROPOLIS_ENERGY, published.METROPOLIS_ERROR)
        axes.errorbar(*reference, color="black", mfc="white", label=_PAPER_LABEL, **PAPER_MARK)
        axes.set(xlabel="Time step (Å$^2$)", ylabel="Energy (K)", xticks=[0, *plan.VMC_TIME_STEPS])
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
