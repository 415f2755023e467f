"""`rbqmc scale`: how the time of a step changes with the atoms, the ranks and the threads."""

import re
from pathlib import Path
from typing import Any

import click

from rbqmc_cli.commands.analyze import Between
from rbqmc_cli.commands.running import (
    FOLDER,
    deck_argument,
    json_option,
    print_outcome,
    protect_from_plots,
    quiet_option,
    set_option,
)
from rbqmc_cli.console import say
from rbqmc_cli.kinds import KINDS
from rbqmc_cli.walkers.dmc import DMC


def _split(text: str, pattern: str, example: str) -> list[str]:
    items = [item.strip() for item in text.lower().split(",")]
    if not all(re.fullmatch(pattern, item) for item in items):
        raise click.BadParameter(f"write it like {example}, not {text!r}.")
    return list(dict.fromkeys(items))


_COUNT = "[1-9][0-9]{0,8}"


def _sizes(context: click.Context, option: click.Parameter, text: str) -> list[tuple[int, ...]]:
    items = _split(text, f"{_COUNT}(x{_COUNT}){{0,2}}", "12x14,18x21 or 200,1000")
    return [tuple(map(int, item.split("x"))) for item in items]


def _counts(context: click.Context, option: click.Parameter, text: str | None) -> list[int] | None:
    return None if text is None else sorted(map(int, _split(text, _COUNT, "1,2,4")))


def _names(context: click.Context, option: click.Parameter, text: str | None) -> list[str] | None:
    return None if text is None else _split(text, "[a-z_]+", "random_batch,metropolis")


@click.command(context_settings={"show_default": True})
@deck_argument
@set_option
@click.option("--kind", type=click.Choice(list(KINDS)), default=DMC.name, help="The run to time.")
@click.option("--only", type=click.Choice(["sizes", "cores"]), help="Leave out the other part.")
@click.option(
    "--sizes",
    callback=_sizes,
    default="100,200,400,1000,2000,5000",
    help="Lattices such as 12x14,18x21, or rough numbers of atoms.",
)
@click.option("--methods", callback=_names, help="The methods to time at each size. [default: all]")
@click.option("--ranks", callback=_counts, help="Numbers of ranks. [default: 1,2,4,... up to the cores]")
@click.option("--threads", callback=_counts, help="Numbers of threads. [default: 1,2,4,... up to the cores]")
@click.option("--launcher", metavar="COMMAND", help='In place of mpirun, such as "srun --mpi=pmix".')
@click.option(
    "--repeats", type=click.IntRange(1, 10**4), default=11, help="Rounds, of which the median counts."
)
@click.option("--seconds", type=Between(1e-4, 3600), default=0.1, help="The least length of one timing.")
@click.option("--plots", type=FOLDER, metavar="DIR", help="Write the figures there, as PNG and PDF.")
@json_option
@quiet_option
def scale(
    deck_path: Path, overrides: tuple[str, ...], as_json: bool, quiet: bool, kind: str, **choices: Any
) -> None:
    """Time a step against the atoms, the ranks and the threads.

    The first part times each method at several sizes on one core. The second times the deck's first run on
    several cores, starting mpirun itself, and predicts the efficiency on 60 and 1000 ranks.
    """
    from rbqmc_cli.deck.loading import load_deck
    from rbqmc_cli.deck.rescaling import in_working_units
    from rbqmc_cli.parallel.launcher import refuse_launcher
    from rbqmc_cli.scaling.study import Study

    def tell(text: str) -> None:
        if not quiet:
            say(text)

    refuse_launcher("scale starts its own: give it --ranks, and --launcher if need be.")
    deck = load_deck(deck_path, overrides)
    protect_from_plots(choices["plots"], deck_path, [deck])
    study = Study(in_working_units(deck), KINDS[kind], **choices)
    fields, text = study.run(tell)
    print_outcome(fields, text, study.findings, as_json)
