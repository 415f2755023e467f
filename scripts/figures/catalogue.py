"""Every figure: the runs that it needs, and the function that draws it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scripts.figures import (
    dmc_figures,
    large_figures,
    order_figure,
    plan,
    system_figures,
    timing_figures,
    vmc_figures,
)
from scripts.figures.page import Page
from scripts.figures.plan import Run
from scripts.figures.sizes import Size


@dataclass(frozen=True)
class Figure:
    """`needs` gives a run, or dictionaries and lists of runs."""

    draw: Callable[[Page], None]
    needs: Callable[[Size], Any] = lambda size: []

    def runs(self, size: Size) -> list[Run]:
        return _flattened(self.needs(size))


def _flattened(runs: Any) -> list[Run]:
    if isinstance(runs, Run):
        return [runs]
    return [run for part in (runs.values() if isinstance(runs, dict) else runs) for run in _flattened(part)]


PAPER_FIGURES = {
    "figure-1": Figure(system_figures.split),
    "figure-2": Figure(system_figures.lattice, plan.start),
    "figure-3": Figure(vmc_figures.langevin_traces, plan.vmc_traces),
    "figure-4": Figure(vmc_figures.metropolis_trace, plan.chain),
    "table-2": Figure(timing_figures.vmc_times, plan.vmc_timings),
    "figure-5": Figure(vmc_figures.time_steps, plan.vmc_time_steps),
    "figure-6": Figure(dmc_figures.traces, plan.dmc_traces),
    "figure-7": Figure(dmc_figures.extrapolation, plan.dmc_time_steps),
    "figure-8": Figure(timing_figures.dmc_times, plan.dmc_timings),
    "figure-9": Figure(system_figures.bump),
    "figure-10": Figure(large_figures.vmc_traces, large_figures.vmc_runs),
    "figure-11": Figure(large_figures.densities, plan.large_vmc),
    "figure-12": Figure(large_figures.dmc_traces, plan.large_dmc),
    "figure-paths": Figure(large_figures.pure_densities, plan.large_paths),
    "figure-orders": Figure(order_figure.biases, plan.orders),
}
FIGURES = PAPER_FIGURES | {"figure-full": Figure(dmc_figures.full_length, lambda size: plan.full_length())}
