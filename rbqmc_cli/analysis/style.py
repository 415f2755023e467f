"""One look for every figure, drawn with no screen and saved as PNG and PDF."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from rbqmc_cli.formatting import PICTURE_SUFFIXES

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#8C8C8C"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.useoffset": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-4, 7),
    "axes.titlesize": "medium",
    "errorbar.capsize": 2.5,
    "font.size": 10,
    "image.cmap": "cividis",
    "legend.fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "savefig.bbox": "tight",
    "savefig.dpi": 150,
}


@contextmanager
def saved_figure(
    stem: Path, rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 4.2), **subplots: Any
) -> Iterator[Any]:
    """Yield the Axes of a new figure, `size` inches large, then write it as `stem`.png and `stem`.pdf."""
    # The defaults come first, since a user's matplotlibrc may ask for LaTeX or fonts that are not there.
    with matplotlib.style.context(["default", STYLE]):
        figure = Figure(figsize=size, layout="constrained")
        yield figure.subplots(rows, columns, **subplots)
        stem.parent.mkdir(parents=True, exist_ok=True)
        for suffix in PICTURE_SUFFIXES:
            figure.savefig(f"{stem}{suffix}")
