"""Tests run side by side, one per core, so none should start a thread for every core."""

import os
from contextlib import suppress

import pytest
from click.testing import CliRunner

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def rbqmc(tmp_path, monkeypatch):
    """Runs a command on a shipped deck or a file, with fixed sampling, in an empty folder.

    NumPy is imported only now.
    """
    from rbqmc_cli import InputError, load_deck
    from rbqmc_cli.commands.main import main
    from rbqmc_cli.deck.shipped import shipped_decks
    from rbqmc_cli.kinds import KINDS
    from scripts.fixed_sampling import open_keys, shipped_settings

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")

    def invoke(command, deck, *settings, more=()):
        path = shipped_decks().get(deck, deck)
        settings = [*shipped_settings(deck), *settings]
        if command in KINDS:
            with suppress(InputError):  # the command then refuses the deck too
                values = open_keys(load_deck(path, settings), command)
                settings += [f"{key}={value}" for key, value in values.items()]
        arguments = [command, str(path), *(f"--set={one}" for one in settings), *more]
        return CliRunner().invoke(main, arguments, catch_exceptions=False)

    return invoke
