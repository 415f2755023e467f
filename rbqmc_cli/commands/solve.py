"""`rbqmc solve`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rbqmc_cli.commands.running import Runner, run_and_print, run_options

if TYPE_CHECKING:
    from rbqmc_cli.deck.scanning import Scan
    from rbqmc_cli.deck.schema import Deck


@click.command()
@click.option(
    "--error", metavar="X", help="Go on until the energy per atom has this error. It may have a unit."
)
@click.option("--infinite", is_flag=True, help="Also take the limit of a large periodic box.")
@run_options("solve")
def solve(deck_path: Path, error: str | None, infinite: bool, **options: Any) -> None:
    """Find a system's energy, with an error that holds every bias.

    The deck needs only lattice and hamiltonian. With pimc.temperature the answer is thermal. Otherwise it
    is the ground state, for which a trial function is built unless the deck has one. STEM.solved.yaml
    repeats the final runs, and STEM.convergence.png shows them.
    """

    def runner(loaded: "Deck | Scan") -> Runner:
        from rbqmc_cli.deck.scanning import Scan
        from rbqmc_cli.solving.job import Request, run_solve, solve_scan

        request = Request(error, infinite, deck_path)
        if isinstance(loaded, Scan):
            return partial(solve_scan, loaded, request)
        return partial(run_solve, loaded, request)

    run_and_print("solve", runner, deck_path, **options)
