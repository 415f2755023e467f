"""The options and the output that the commands which run a deck share."""

import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rbqmc_cli.console import discard, say
from rbqmc_cli.errors import STOPPED_EARLY, RunError
from rbqmc_cli.kinds.kind import Kind
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.connection import connect
from rbqmc_cli.parallel.stopping import StopRequest, parse_duration

if TYPE_CHECKING:
    from rbqmc_cli.deck.schema import Deck

FILE = click.Path(path_type=Path)

deck_argument = click.argument("deck_path", metavar="DECK", type=FILE)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override a key of the deck; the value is YAML.",
)
threads_option = click.option(
    "--threads", type=int, help="Threads per rank. [default: its share of the cores]"
)
source_option = click.option(
    "--from", "source", type=FILE, metavar="RUN.h5", help="Start from these walkers."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
quiet_option = click.option("--quiet", is_flag=True, help="Show no progress.")


def print_outcome(fields: dict[str, Any], text: str, warnings: Sequence[str], as_json: bool) -> None:
    """Results go to standard output, and warnings to standard error."""
    try:
        click.echo(json.dumps(fields, indent=2) if as_json else text)
    except OSError as error:
        discard(sys.stdout)
        if not isinstance(error, BrokenPipeError):  # a reader such as `head` has seen enough
            raise RunError(f"Cannot print the result: {error.strerror}. The files are whole.") from None
    finally:
        for warning in warnings:
            say(f"Warning: {warning}")


@contextmanager
def loaded_job(
    deck_path: Path, overrides: Sequence[str], max_time: str | None, stop_file: Path | None = None
) -> Iterator[tuple["Deck", Communicator, StopRequest]]:
    """The deck, the ranks and the requests to stop. Signals are caught before the slow imports begin."""
    with StopRequest() as stop:
        communicator = connect()
        with communicator.guard():
            from rbqmc_cli.deck.loading import load_deck

            with communicator.together():
                stop.allow(None if max_time is None else parse_duration(max_time))
                stop.file = stop_file if communicator.is_root else None
                deck = load_deck(deck_path, overrides)
            yield deck, communicator, stop
            # A launcher may end the whole job as soon as one rank exits with a status.
            communicator.barrier()


def sampling_command(kind: Kind) -> click.Command:
    """`rbqmc vmc`, `rbqmc dmc` and their like."""

    @click.command(name=kind.name, help=kind.description)
    @deck_argument
    @click.option("-o", "--output", type=FILE, help=f"The results file. [default: STEM.{kind.name}.h5]")
    @set_option
    @threads_option
    @source_option
    @click.option("--resume", is_flag=True, help="Continue the output's run, or start it if there is none.")
    @click.option("--force", is_flag=True, help="Overwrite the output.")
    @click.option(
        "--max-time", metavar="TIME", help="Stop at a checkpoint after this long, such as 2h or 1:30:00."
    )
    @click.option("--stop-file", type=FILE, help="Stop at a checkpoint once this file exists.")
    @json_option
    @quiet_option
    def command(
        deck_path: Path,
        output: Path | None,
        overrides: tuple[str, ...],
        max_time: str | None,
        stop_file: Path | None,
        as_json: bool,
        **flags: Any,
    ) -> None:
        with loaded_job(deck_path, overrides, max_time, stop_file) as (deck, communicator, stop):
            from rbqmc_cli.runs.job import Options, run_job

            options = Options(output or Path(f"{deck_path.stem}.{kind.name}.h5"), **flags)
            report = run_job(deck, kind, options, communicator, stop)
            if communicator.is_root:
                text = f"{report.to_text()}\n\nWrote {', '.join(map(str, report.files))}"
                print_outcome(report.to_json(), text, report.warnings, as_json)
                if report.stopped_by:
                    say(f"Stopped by {report.stopped_by}. Continue with --resume.")
        if report.stopped_by:
            raise SystemExit(STOPPED_EARLY)

    return command
