"""The manual's generated pages, its examples and its claims. `make docs` checks its links."""

import math
import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

from rbqmc_cli import load_deck
from rbqmc_cli.commands.main import main
from rbqmc_cli.deck.keys import all_keys, choices
from scripts.manual.pages import DOCS, generated_pages

CHECKOUT = DOCS.parent
ENERGY = re.compile(r"^  Energy +(\S+) \+/- (\S+)", re.MULTILINE)
SHORT_RUNS = [
    "optimize={steps: 300, walkers: 16, iterations: 1}",
    "vmc={steps: 200, warmup: 100, walkers: 4}",
    "dmc={time_step: 1e-3, steps: 200, warmup: 50, walkers: 20}",
    "pigs={time_step: 0.0125, projection_time: 0.1, steps: 100, warmup: 20, walkers: 2}",
    "pimc={temperature: 2, time_step: 0.025, steps: 300, warmup: 200, walkers: 2}",
]
# The lines that only a job of several runs prints. The short runs above are single ones.
PLANNED = re.compile(r".*(PIGS|PIMC|DMC),|Error from|Runs,|Time step|\+/- K( \+)?$")


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def code_blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")


def test_the_generated_pages_are_current():
    stale = [name for name, text in generated_pages().items() if page(name) != text]
    assert not stale, "run: python -m scripts.manual"


def test_the_reference_names_every_key_and_choice_under_its_section():
    chapters = {part.split("\n")[0]: part for part in page("deck.md").split("\n## ")}
    for key, field in all_keys():
        chapter = chapters[f"`{key[0]}`" if len(key) > 1 else "Top level"]
        names = choices(field) if key[-1] == "kind" else [key[-1], *choices(field)]
        assert [name for name in names if not re.search(rf"[`.]{name}`", chapter)] == [], key
        assert field.description or key[-1] == "kind", key


@pytest.mark.parametrize(("name", "atoms"), [("deck.md", 168), ("systems.md", 10)])
def test_a_pages_first_deck_loads(empty_folder, name, atoms):
    Path("deck.yaml").write_text(code_blocks(name, "yaml")[0])
    assert load_deck("deck.yaml").lattice.atom_count == atoms


def test_the_python_pages_examples_run(empty_folder):
    shutil.copytree(CHECKOUT / "inputs", "inputs")
    names = {}
    for code in code_blocks("python.md", "python"):
        if "mpi4py" not in code:
            exec(code, names)
    assert names["run"].energy == names["report"].energy == pytest.approx(-5.737 * 64, rel=0.03)
    assert Path("trace.png").exists()


def test_the_readme_has_the_validations_tally_and_every_page():
    readme = (CHECKOUT / "README.md").read_text(encoding="utf-8")
    passed, total = re.search(r"(\d+) of (\d+) comparisons pass", page("validation.md")).groups()
    assert f"{passed} of [{total} comparisons]" in readme
    assert [path.name for path in DOCS.glob("*.md") if f"(docs/{path.name})" not in readme] == ["index.md"]


def run_tutorial(is_short=False):
    """Each command's output as the page shows it, and its real result."""
    Path("liquid.yaml").write_text(code_blocks("tutorial.md", "yaml")[0])
    for block in code_blocks("tutorial.md", "console"):
        line, _, shown = block.partition("\n")
        command = shlex.split(line.removeprefix("$ rbqmc "))
        if is_short and command[0] != "analyze":
            is_warm = "pimc.temperature" in line
            command += [f"--set={keys}" for keys in SHORT_RUNS if is_warm or "temperature" not in keys]
        result = CliRunner().invoke(main, command, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        yield shown, result


def without_numbers(text):
    lines = (re.sub(r"[-\d.,]*\d", "", line) for line in text.splitlines())
    return [" ".join(line.split()) for line in lines if line.strip() not in ("", "...")]


def test_the_tutorials_commands_print_the_lines_that_it_shows(empty_folder):
    for shown, result in run_tutorial(is_short=True):
        printed = without_numbers(result.stdout.replace("(unreliable)", ""))
        expected = [line for line in without_numbers(shown) if not PLANNED.match(line)]
        assert [line for line in expected if line not in printed] == []
    assert Path("plots/pair_correlation.png").exists()
    assert Path("tables/pair_correlation.csv").exists()


@pytest.mark.long
def test_the_tutorial_gives_its_energies_without_a_warning(empty_folder):
    for shown, result in run_tutorial():
        assert "Warning" not in result.stderr
        printed = without_numbers(result.stdout)
        assert [line for line in without_numbers(shown) if line not in printed] == []
        stated, stated_error = map(float, ENERGY.search(shown).groups())
        energy, error = map(float, ENERGY.search(result.stdout).groups())
        assert error < 2 * stated_error
        assert abs(energy - stated) < 4 * math.hypot(error, stated_error)
