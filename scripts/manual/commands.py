"""The reference of the commands, from their help messages."""

import inspect
from collections.abc import Iterator

import click

from rbqmc_cli.commands.main import main
from scripts.manual.markdown import prose, table

INTRODUCTION = """\
# Commands

`rbqmc COMMAND --help` prints the same text as this page, and `rbqmc --version` prints the version.
Results go to standard output. Progress and [warnings](warnings.md) go to standard error.

| exit status | meaning |
| --- | --- |
| 0 | The command finished. It may have given warnings |
| 1 | The run failed |
| 2 | The input was refused |
| 75 | The run was [stopped](clusters.md#stop-and-resume), and can be resumed |"""

Option = tuple[str, str]  # how it is written, and its help


def blocks() -> Iterator[str]:
    yield INTRODUCTION
    root = click.Context(main, info_name="rbqmc")
    first_with_options: dict[tuple[Option, ...], str] = {}
    for name in main.list_commands(root):
        command = main.get_command(root, name)
        assert command is not None
        context = click.Context(command, info_name=name, parent=root)
        yield f"## `rbqmc {name}`"
        yield f"```text\nrbqmc {name} {' '.join(command.collect_usage_pieces(context))}\n```"
        yield prose(inspect.cleandoc(command.help or ""))

        options = _options(command, context)
        # The commands that run a deck differ only in the name of their default file.
        shared = tuple((usage, text.replace(f".{name}.", ".")) for usage, text in options)
        first = first_with_options.setdefault(shared, name)
        if first == name:
            yield table(("option", "meaning"), [(f"`{usage}`", prose(text)) for usage, text in options])
        else:
            yield f"It has the options of [`{first}`](#rbqmc-{first}). Its default file is `STEM.{name}.h5`."


def _options(command: click.Command, context: click.Context) -> list[Option]:
    options = [parameter for parameter in command.params if isinstance(parameter, click.Option)]
    records = [option.get_help_record(context) for option in options]
    return [(usage, " ".join(text.split())) for usage, text in filter(None, records)]
