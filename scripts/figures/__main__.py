"""`python -m scripts.figures`, from the top of the checkout. `make figures` calls it."""

import shlex
import shutil
import sys
from pathlib import Path

import click
from PIL import Image

from scripts.figures.catalogue import FIGURES, PAPER_FIGURES
from scripts.figures.page import Page
from scripts.figures.runner import Runner, RunStopped
from scripts.figures.sizes import SIZES

STOPPED_EARLY = 75
_RESUME = "The same command continues from where it stopped."
_PALETTE = 112  # colours; enough for the density maps, at a fraction of the bytes


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(FIGURES)))
@click.option("--size", "size_name", type=click.Choice(list(SIZES)), default="short", show_default=True)
@click.option("--launcher", default="", help="Starts each run but the timings, such as 'mpirun -n 8'.")
@click.option(
    "--folder", type=Path, default="build/figures", show_default=True, help="Gets a folder per size."
)
@click.option("--copy-to", type=Path, help="Also write small PNGs into this folder.")
def main(names: tuple[str, ...], size_name: str, launcher: str, folder: Path, copy_to: Path | None) -> None:
    """Makes the runs that the named figures need, and draws them. With no name, all of the paper's."""
    size = SIZES[size_name]
    words = shlex.split(launcher)
    if words and not shutil.which(words[0]):
        raise click.UsageError(
            f"The launcher {words[0]} is not on the PATH. Load your MPI, or leave MPIRUN out."
        )
    figures = {name: FIGURES[name] for name in names} or PAPER_FIGURES
    runner = Runner(folder / size.name / "runs", words)
    try:
        runner.complete(run for figure in figures.values() for run in figure.runs(size))
    except KeyboardInterrupt:
        click.echo(f"Interrupted. {_RESUME}", err=True)
        sys.exit(STOPPED_EARLY)
    except RunStopped as stopped:
        remedy = _RESUME if stopped.status == STOPPED_EARLY else "To start that run afresh, delete its files."
        click.echo(f"{stopped}\n{remedy}", err=True)
        sys.exit(stopped.status if stopped.status > 0 else 1)
    for name, figure in figures.items():
        stem = folder / size.name / name
        figure.draw(Page(size, runner, stem))
        click.echo(f"Wrote {stem}.png")
        if copy_to:
            copy_to.mkdir(parents=True, exist_ok=True)
            with Image.open(f"{stem}.png") as image:
                small = image.convert("RGB").quantize(
                    _PALETTE, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE
                )
            small.save(copy_to / f"{name}.png", optimize=True)


if __name__ == "__main__":
    main()
