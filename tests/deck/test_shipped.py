"""The shipped decks, `rbqmc init`, and the deck's reference."""

import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from rbqmc_cli.commands.main import main
from rbqmc_cli.deck import shipped
from rbqmc_cli.deck.loading import load_deck

DECKS = shipped.shipped_decks()


@pytest.fixture
def init(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(main, ["init", *arguments])


@pytest.mark.parametrize("name", DECKS)
def test_every_deck_is_listed_and_loads_where_init_writes_it(init, name):
    assert re.search(rf"^{name} +\S", init().stdout, re.MULTILINE)
    assert init(name).exit_code == 0
    assert load_deck(f"{name}.yaml", ["seed=1"]) == load_deck(DECKS[name], ["seed=1"])


@pytest.mark.parametrize("atoms", [168, 378, 672, 1050, 5016])
def test_the_papers_decks_have_the_atoms_in_their_names(atoms):
    assert load_deck(DECKS[f"paper_{atoms}"]).lattice.atom_count == atoms


def test_nothing_is_overwritten_without_force(init):
    mine = Path("mine.yaml")
    mine.write_text("precious")
    refused = init("quick", "-o", "mine.yaml")
    assert (refused.exit_code, mine.read_text()) == (2, "precious")
    assert "--force" in refused.stderr
    assert init("quick", "-o", "mine.yaml", "--force").exit_code == 0
    assert mine.read_bytes() == DECKS["quick"].read_bytes()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["paper168"], "Did you mean paper_168?"),
        (["quick", "-o", "absent/deck.yaml"], "cannot be written"),
        (["-o", "deck.yaml"], "name the deck"),
    ],
)
def test_bad_arguments(init, arguments, expected):
    result = init(*arguments)
    assert result.exit_code == 2
    assert expected in result.stderr


def test_an_installed_package_uses_its_own_copy(tmp_path, monkeypatch):
    for folder, name in [("rbqmc_cli/inputs", "packaged"), ("inputs", "checked_out")]:
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / f"{name}.yaml").touch()
    monkeypatch.setattr(shipped, "PACKAGE", tmp_path / "rbqmc_cli")
    assert list(shipped.shipped_decks()) == ["packaged"]
    (tmp_path / "pyproject.toml").touch()
    assert list(shipped.shipped_decks()) == ["checked_out"]
