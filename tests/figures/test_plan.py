"""The planned runs are valid, independent, and as long as the paper says."""

import re
from pathlib import Path

import pytest

from rbqmc_cli.deck.loading import load_deck
from scripts.figures import plan
from scripts.figures.catalogue import FIGURES, PAPER_FIGURES
from scripts.figures.sizes import PAPER, SHORT


def section_of(run):
    return getattr(load_deck(run.deck_path, run.overrides), run.kind)


def test_runs_are_valid_and_have_their_own_files_and_seeds():
    runs = {run for figure in PAPER_FIGURES.values() for run in figure.runs(SHORT)}
    runs |= {run.source for run in runs if run.source}
    decks = {run: load_deck(run.deck_path, run.overrides) for run in runs}
    assert len({run.name for run in runs}) == len({deck.seed for deck in decks.values()}) == len(runs)
    for run in runs:
        assert not getattr(decks[run], run.kind).open_keys & {"walkers", "warmup", "steps"}
        assert not run.source or decks[run].lattice == decks[run.source].lattice


@pytest.mark.parametrize(
    ("run", "walkers", "steps", "time_step"),
    [
        (plan.vmc_traces(PAPER)["euler_maruyama"], 300, 150_000, 1e-3),
        (plan.dmc_traces(PAPER)["direct"], 300, 200_000, 1e-4),
        (plan.dmc_time_steps(PAPER)["random_batch"][-1], 300, 800_000, 2.5e-5),
        (plan.dmc_timings(PAPER)["direct"][-1], 300, 1000, 1e-4),
        (plan.large_dmc(PAPER)["flat"], 180, 360_000, 1e-4),
        (plan.large_dmc(PAPER)["bump"], 180, 240_000, 1e-4),
    ],
)
def test_the_paper_size_has_the_papers_lengths(run, walkers, steps, time_step):
    section = section_of(run)
    assert (section.walkers, section.warmup + section.steps, section.time_step) == (walkers, steps, time_step)


def test_the_docs_show_every_figure():
    pages = Path("docs/paper.md"), Path("docs/method.md")
    shown = set(
        re.findall(r"\]\(figures/([\w-]+)\.png\)", "".join(page.read_text("utf-8") for page in pages))
    )
    assert shown == set(FIGURES) == {path.stem for path in Path("docs/figures").glob("[ft]*-*.png")}
