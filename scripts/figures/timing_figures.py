"""Table 2 and figure 8: CPU times."""

import numpy as np

from rbqmc_cli.formatting import rounded, table
from scripts.figures import plan, published
from scripts.figures.page import COLOURS, NAMES, PAPER_MARK, Page

_LABEL = f"CPU time for {plan.TIMED_WALKERS} walkers and {plan.TIMED_STEPS} steps (s)"
_NOTE = "Ours on one core, without start-up and compilation; the paper's with its own program and machine. "


def _note(page: Page) -> str:
    return _NOTE + page.shortened("scaled from runs of a few seconds", f"all {plan.TIMED_STEPS} steps")


def _write_table(page: Page, rows: list[list[str]]) -> None:
    page.stem.with_suffix(".txt").write_text(f"{_LABEL}\n\n{table(rows)}\n\n{_note(page).strip()}\n", "utf-8")


def vmc_times(page: Page) -> None:
    seconds = {method: page.runner.seconds(run) for method, run in plan.vmc_timings(page.size).items()}
    names = [NAMES[method] for method in seconds]
    with page.axes(inches=(7.4, 3.2), note=_note(page)) as axes:
        bars = axes.barh(names, list(seconds.values()), 0.6, color=[COLOURS[method] for method in seconds])
        axes.bar_label(bars, [rounded(value) for value in seconds.values()], padding=3)
        for method, value in published.VMC_SECONDS.items():
            (mark,) = axes.plot([value], [NAMES[method]], color="white", **PAPER_MARK)
            axes.annotate(str(value), (value, NAMES[method]), (9, 0), textcoords="offset points", va="center")
        axes.set(xscale="log", xlabel=_LABEL, xlim=(1, 4000))
        axes.invert_yaxis()
        axes.legend([mark], ["The paper"], loc="lower right")
    rows = [
        [NAMES[method], rounded(value), str(published.VMC_SECONDS.get(method, ""))]
        for method, value in seconds.items()
    ]
    _write_table(page, [["Method", "Ours", "The paper"], *rows])


def dmc_times(page: Page) -> None:
    atoms = list(plan.LATTICES)
    timings = plan.dmc_timings(page.size)
    seconds = {method: [page.runner.seconds(run) for run in runs] for method, runs in timings.items()}
    with page.axes(inches=(6.4, 4.9), note=_note(page)) as axes:
        for (method, values), marker in zip(seconds.items(), "s^o", strict=True):
            # A timing of very few steps can come out below the scatter of the start-up.
            slope = np.polyfit(np.log(atoms), np.log(values), 1)[0] if min(values) > 0 else np.nan
            label = f"{NAMES[method]}: $N^{{{slope:.1f}}}$"
            axes.plot(atoms, values, marker=marker, color=COLOURS[method], label=label)
        for method, value in published.DMC_SECONDS.items():
            label = f"The paper, {'direct' if method == 'direct' else 'random batch'}"
            axes.plot(atoms[0], value, color=COLOURS[method], label=label, **PAPER_MARK)
        axes.set(xscale="log", yscale="log", xlabel="Atoms, $N$", ylabel=_LABEL.replace(" for ", " for\n"))
        axes.set_xticks(atoms, map(str, atoms))
        axes.set_xticks([], minor=True)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    rows = [[NAMES[method], *map(rounded, values)] for method, values in seconds.items()]
    _write_table(page, [["Atoms", *map(str, atoms)], *rows])
