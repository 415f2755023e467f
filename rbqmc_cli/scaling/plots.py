"""The figures of `rbqmc scale`."""

from pathlib import Path

from matplotlib.ticker import NullLocator, PercentFormatter

from rbqmc_cli.analysis.style import BLUE, GREY, VERMILION, saved_figure
from rbqmc_cli.scaling.cores import CoreScaling
from rbqmc_cli.scaling.sizes import SizeScaling


def plot_sizes(folder: Path, scaling: SizeScaling) -> None:
    with saved_figure(folder / "time_per_step") as axes:
        for method, times in scaling.times.items():
            values, errors = zip(*times, strict=True)
            exponent = scaling.exponent(method)
            label = method if exponent is None else f"{method}, $N^{{{exponent:.2f}}}$"
            axes.errorbar(scaling.atoms, values, errors, marker="o", label=label)
        axes.set(xscale="log", yscale="log", xlabel="Atoms $N$", ylabel="Time per walker-step (s)")
        axes.legend()


def plot_cores(folder: Path, scaling: CoreScaling) -> None:
    on_ranks = [row for row in scaling.measured if row.ranks > 1]
    on_threads = [row for row in scaling.measured if row.threads > 1]
    titles = {"strong": f"Strong: {scaling.walkers:,} walkers", "weak": f"Weak: {scaling.walkers:,} per core"}
    with saved_figure(folder / "efficiency", columns=2, size=(8.4, 3.8), sharey=True) as panels:
        for index, (axes, (name, title)) in enumerate(zip(panels, titles.items(), strict=True)):
            for rows, field, label, style in (
                (on_ranks, name, "ranks, measured", {"color": BLUE, "marker": "o"}),
                (on_threads, name, "threads, measured", {"color": VERMILION, "marker": "s"}),
                (on_ranks, "control", "independent runs", {"color": GREY, "marker": "_"}),
            ):
                if rows:
                    values, errors = zip(*(getattr(row, field) for row in rows), strict=True)
                    cores = [row.ranks * row.threads for row in rows]
                    axes.errorbar(cores, values, errors, label=label, **style)
            counts = [1, *scaling.predicted]
            shares = [1, *(pair[index] for pair in scaling.predicted.values())]
            axes.plot(counts, shares, "o:", color=BLUE, markerfacecolor="none", label="ranks, predicted")
            axes.set(xscale="log", xlabel="Cores", title=title)
            axes.set_xticks(counts, map(str, counts))
            axes.xaxis.set_minor_locator(NullLocator())
        panels[0].set(ylabel="Parallel efficiency", ylim=(0, None))
        panels[0].yaxis.set_major_formatter(PercentFormatter(1))
        panels[1].legend(loc="lower left")
