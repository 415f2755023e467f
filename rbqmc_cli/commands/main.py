"""The `rbqmc` command: finds the subcommands, and turns errors into messages and exit statuses."""

import importlib
from typing import Any

import click

from rbqmc_cli.errors import RbqmcError
from rbqmc_cli.kinds import KINDS
from rbqmc_cli.version import __version__

COMMANDS = ("init", "check", "optimize", *KINDS, "analyze", "scale")


class Commands(click.Group):
    """Imports a subcommand's module only when it is needed, which keeps start-up short."""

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
            click.echo(f"Error: {error}", err=True)
            ctx.exit(error.exit_status)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="rbqmc")
def main() -> None:
    """Quantum Monte Carlo for bosons, with random batches."""
