"""`rbqmc optimize`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rbqmc_cli.commands import running
from rbqmc_cli.commands.running import FILE, loaded_job, print_outcome
from rbqmc_cli.errors import STOPPED_EARLY
from rbqmc_cli.storage.inputs import protect_inputs

if TYPE_CHECKING:
    from rbqmc_cli.deck.schema import Deck


@click.command()
@running.deck_argument
@click.option("-o", "--output", type=FILE, help="The deck to write. [default: STEM.optimized.yaml]")
@running.set_option
@running.threads_option
@running.source_option
@click.option("--force", is_flag=True, help="Overwrite the output.")
@click.option("--max-time", metavar="TIME", help="Write the parameters so far after this long, such as 2h.")
@running.json_option
@running.quiet_option
def optimize(
    deck_path: Path,
    output: Path | None,
    overrides: tuple[str, ...],
    max_time: str | None,
    as_json: bool,
    **flags: Any,
) -> None:
    """Improve the trial function, and write a deck with the new parameters.

    Independent VMC runs compare the old function with the new. To keep a parameter as it is:
    --set 'optimize.frozen=[sites.r0]'
    """
    output = output or Path(f"{deck_path.stem}.optimized.yaml")

    def load() -> "Deck":
        from rbqmc_cli.deck.loading import load_deck

        protect_inputs([output], [deck_path])
        return load_deck(deck_path, overrides)

    with loaded_job(load, max_time) as (deck, communicator, stop):
        from rbqmc_cli.optimization.job import run_optimization
        from rbqmc_cli.runs.job import Options

        options = Options(output, **flags)
        result = run_optimization(deck, options, communicator, stop)
        if communicator.is_root:
            text = f"{result.to_text()}\n\nWrote {options.output}"
            print_outcome(result.to_json(), text, result.findings, as_json)
    if result.stopped_by:
        raise SystemExit(STOPPED_EARLY)
