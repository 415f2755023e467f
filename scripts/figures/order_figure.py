"""The time-step bias of both orders of Langevin steps, and of Metropolis moves."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from rbqmc_cli.analysis.statistics.least_squares import fit_linear
from rbqmc_cli.analysis.style import BLUE, ORANGE, VERMILION
from rbqmc_cli.analysis.summary import Summary
from rbqmc_cli.arrays import Array
from scripts.figures import plan
from scripts.figures.page import Page, extent
from scripts.figures.sizes import PAPER

Lines = Mapping[int, Sequence[Summary]]

TITLES = {"springs_vmc": "Springs, VMC", "springs_dmc": "Springs, DMC", "liquid_dmc": "Liquid helium, DMC"}
STYLES = {0: ("Metropolis", ORANGE), 1: ("Order 1", VERMILION), 2: ("Order 2", BLUE)}
AIM = 0.01  # K per atom


def _points(runs: Sequence[Summary]) -> Array:
    """[3, runs]: the time steps, and the energies per atom with their errors."""
    return np.array(
        [(run.results.time_step or 0, run.energy / run.atoms, run.error / run.atoms) for run in runs]
    ).T


def joint_fit(lines: Lines) -> tuple[float, dict[int, float]]:
    """E and each line's c, in E + c dt^order per atom. Metropolis counts as order 1."""
    steps, energies, errors = np.hstack([_points(runs) for runs in lines.values()])
    orders = np.repeat(list(lines), [len(runs) for runs in lines.values()])
    terms = np.column_stack([steps**0, *((orders == order) * steps ** max(order, 1) for order in lines)])
    energy, *slopes = fit_linear(terms, energies, errors).coefficients
    return energy, dict(zip(lines, slopes, strict=True))


def cost_ratio(lines: Lines) -> tuple[float, dict[int, float]]:
    """The CPU time of order 2 over that of order 1 for one span of time, at the steps whose bias is AIM."""
    slopes = joint_fit(lines)[1]
    steps = {}
    costs = {}
    for order in (1, 2):
        steps[order] = (AIM / abs(slopes[order])) ** (1 / order)
        figures = [run.results.diagnostics for run in lines[order]]
        costs[order] = (
            np.median([one["core_seconds"] / one["walker_steps"] for one in figures]) / steps[order]
        )
    return costs[2] / costs[1], steps


def _plot(axes: Axes, lines: Lines) -> None:
    energy, slopes = joint_fit(lines)
    for order, runs in lines.items():
        (steps, energies, errors), (label, colour) = _points(runs), STYLES[order]
        axes.errorbar(steps, energies - energy, errors, fmt="o", color=colour, label=label)
        curve = np.linspace(0, steps.max())
        axes.plot(curve, slopes[order] * curve ** max(order, 1), color=colour, linewidth=1)
    axes.axhline(0, color="0.55", linewidth=0.6)
    axes.locator_params(axis="x", nbins=5)
    axes.set(xlabel="Time step", ylabel=f"Energy per atom, less {energy:.4f}".replace("-", "\N{MINUS SIGN}"))


def biases(page: Page) -> None:
    runs = {
        panel: {order: [page.runner.summary(run) for run in line] for order, line in lines.items()}
        for panel, lines in plan.orders(page.size).items()
    }
    ratio, steps = cost_ratio(runs["liquid_dmc"])
    note = (
        "Lines: c dt, or c dt$^2$ for order 2, fitted with one value at zero. In the liquid, a bias of "
        f"{AIM} K per atom needs dt = {steps[1]:.1e} /K at order 1 and {steps[2]:.1e} at order 2, which "
        f"takes {ratio:.2f} of the CPU time. "
    ) + page.shortened(f"{extent(page.size.liquid)} of 1e-3 /K in the liquid", extent(PAPER.liquid))
    with page.axes(1, 3, (12, 4), note) as panels:
        for axes, (panel, lines) in zip(panels, runs.items(), strict=True):
            _plot(axes, lines)
            axes.set_title(TITLES[panel])
        panels[2].set(xlabel="Time step (K$^{-1}$)", ylabel=panels[2].get_ylabel() + " (K)")
        panels[0].legend()
