"""Figures 6 and 7, and the runs at full length: DMC of 168 atoms."""

from typing import Any

from rbqmc_cli.analysis import plots
from rbqmc_cli.analysis.reports.extrapolation import extrapolate
from scripts.figures import plan, published
from scripts.figures.page import COLOURS, NAMES, PAPER_MARK, Page, extent, kelvin
from scripts.figures.sizes import PAPER
from scripts.figures.traces import plot_correlations, plot_running_mean, plot_titled_trace


def traces(page: Page) -> None:
    summaries = page.summaries(plan.dmc_traces(page.size))
    note = page.shortened(extent(page.size.dmc), extent(PAPER.dmc))
    with page.axes(3, 1, (6.8, 7.6), note) as (energy, population, correlation):
        population.sharex(energy)
        for method, summary in summaries.items():
            times, _, unit = plots.time_axis(summary)
            line: dict[str, Any] = {"color": COLOURS[method], "alpha": 0.8}
            label = f"{NAMES[method]}: {kelvin(summary.energy, summary.error)}"
            label += "" if summary.reliable else " (unreliable)"
            plots.plot_series(energy, times, summary.series.values, label=label, **line)
            plots.plot_population(population, summary, **line)
        energy.set(xlabel=f"Time ({unit})", ylabel="Energy (K)")
        for handle in energy.legend(loc="upper right").get_lines():
            handle.set_linewidth(1.5)
        plot_correlations(correlation, summaries, longest_lag=0.05)


def extrapolation(page: Page) -> None:
    largest = f" of {plan.DMC_TIME_STEPS[0]:g} K$^{{-1}}$"
    ours = f"{extent(page.size.dmc)}{largest}, and the same time at the other steps"
    methods = plan.dmc_time_steps(page.size)
    fits = {
        method: extrapolate([page.runner.summary(run) for run in runs]) for method, runs in methods.items()
    }
    note = page.shortened(ours, extent(PAPER.dmc))
    if not all(fit.reliable for fit in fits.values()):
        note += " The error bars are unreliable, and may be too small."
    with page.axes(inches=(6.8, 4.6), note=note) as axes:
        for method, fit in fits.items():
            plots.plot_extrapolation(axes, fit, COLOURS[method], NAMES[method])
        for method in fits:
            energy = published.DMC_ENERGY_AT_ZERO[method]
            label = f"The paper, {NAMES[method].lower()}: \N{MINUS SIGN}{-energy} K"
            axes.plot(0, energy, color=COLOURS[method], label=label, **PAPER_MARK)
        axes.set_xticks([0, *plan.DMC_TIME_STEPS])
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def full_length(page: Page) -> None:
    summaries = page.summaries(plan.full_length())
    references = {"vmc": published.METROPOLIS_ENERGY, "dmc": published.DMC_ENERGY_AT_ZERO["random_batch"]}
    vmc, dmc = (summary.results for summary in summaries.values())
    note = (
        f"{vmc.atoms} helium atoms on graphite, {vmc.series['walkers'][0]} walkers, {vmc.step:,} VMC and "
        f"{dmc.step:,} DMC steps. Black: means over short stretches. "
        "Stars: the paper's Metropolis energy, and its DMC energy at zero time step."
    )
    with page.axes(1, 2, (10, 3.9), note) as panels:
        for axes, (kind, summary) in zip(panels, summaries.items(), strict=True):
            plot_titled_trace(axes, summary, f"Random-batch {kind.upper()}", inset=False)
            plot_running_mean(axes, summary)
            end = plots.time_axis(summary)[0][-1]
            axes.plot(1.04 * end, references[kind], color="white", **PAPER_MARK)
