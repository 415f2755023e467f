"""Tables of a potential, in the layouts that other programs write."""

from pathlib import Path

from rbqmc_cli.text.columns import Columns, read_columns


def read_potential(path: str | Path) -> Columns:
    """The rows of a table, with the distance or height in the first column and the energy in the second."""
    return read_columns(path)
