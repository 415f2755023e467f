"""The `rbqmc` command: finds the subcommands, and turns errors into messages and exit statuses."""

import atexit
import gc
import importlib
import sys
from typing import Any

import click

from rbqmc_cli.console import reopen_closed_streams, say
from rbqmc_cli.errors import RbqmcError, error_text, require_supported_system
from rbqmc_cli.kinds import KINDS
from rbqmc_cli.version import __version__

COMMANDS = ("init", "check", "solve", "optimize", *KINDS, "analyze", "scale")


class Commands(click.Group):
    """Imports a subcommand's module only when it is needed, which keeps start-up short."""

    def main(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            require_supported_system()
        except RbqmcError as error:
            sys.exit(error_text(error))
        reopen_closed_streams()
        atexit.register(gc.freeze)  # else Python's last collection searches all of numba's objects
        return super().main(*arguments, **keywords)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        if cmd_name in KINDS:
            from rbqmc_cli.commands.running import sampling_command

            return sampling_command(KINDS[cmd_name])
        return getattr(importlib.import_module(f"rbqmc_cli.commands.{cmd_name}"), cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except RbqmcError as error:
            say(error_text(error))
            ctx.exit(error.exit_status)
        except MemoryError:
            say("Error: Out of memory. Use a machine with more, or raise the job's limit.")
            ctx.exit(1)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rbqmc")
def main() -> None:
    """Quantum Monte Carlo for bosons, with random batches."""
