"""What all figures share: their runs' results, the methods' names and colours, and the note at the foot."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rbqmc_cli.analysis.style import BLUE, GREEN, ORANGE, PURPLE, VERMILION, saved_figure
from rbqmc_cli.analysis.summary import Summary
from rbqmc_cli.formatting import with_error
from scripts.figures.plan import ALGORITHM, Run
from scripts.figures.runner import Runner
from scripts.figures.sizes import PAPER, Length, Size

NAMES = {
    "random_batch": "Random batch",
    ALGORITHM: "Random batch, the paper's algorithm",
    "euler_maruyama": "Euler\N{EN DASH}Maruyama",
    "direct": "Direct",
    "metropolis": "Metropolis",
    "metropolis_measuring": "Metropolis, energy at each sweep",
}
COLOURS = {
    "random_batch": BLUE,
    ALGORITHM: GREEN,
    "euler_maruyama": VERMILION,
    "direct": VERMILION,
    "metropolis": ORANGE,
    "metropolis_measuring": PURPLE,
}
PAPER_MARK: dict[str, Any] = {"marker": "*", "markersize": 11, "markeredgecolor": "black", "linestyle": ""}
_CHARACTERS_PER_INCH = 17


@dataclass(frozen=True)
class Page:
    """One figure, to be saved as `stem`.png and `stem`.pdf."""

    size: Size
    runner: Runner
    stem: Path

    def summaries(self, runs: dict[str, Run]) -> dict[str, Summary]:
        return {name: self.runner.summary(run) for name, run in runs.items()}

    def shortened(self, ours: str, papers: str) -> str:
        """The note of a figure whose runs are shorter than the paper's, unless this size is the paper's."""
        return "" if self.size is PAPER else f"Shortened: {ours}. SIZE=paper has {papers}."

    @contextmanager
    def axes(
        self,
        rows: int = 1,
        columns: int = 1,
        inches: tuple[float, float] = (6.4, 4.2),
        note: str = "",
        **more: Any,
    ) -> Iterator[Any]:
        with saved_figure(self.stem, rows, columns, inches, **more) as axes:
            figure = np.ravel(axes)[0].figure
            yield axes
            text = textwrap.fill(note.strip(), round(_CHARACTERS_PER_INCH * inches[0]))
            figure.supxlabel(text, x=0.01, ha="left", fontsize=8, color="0.3")


def extent(length: Length) -> str:
    walkers = f"{length.walkers} walker{'' if length.walkers == 1 else 's'}"
    text = f"{walkers}, {length.warmup + length.steps:,} steps"
    return text + (f" of {length.time_step:g} Å$^2$" if length.time_step else "")


def kelvin(value: float, error: float) -> str:
    return with_error(value, error, "K").replace("+/-", "±").replace("-", "\N{MINUS SIGN}")
