"""`rbqmc scale` and its timer. No test depends on how long anything takes."""

import json

import pytest
from click.testing import CliRunner
from cluster.jobs import DECK, launch

from rbqmc_cli.commands.main import main
from rbqmc_cli.deck.loading import load_deck
from rbqmc_cli.kinds import KINDS
from rbqmc_cli.scaling import timing
from rbqmc_cli.scaling.timing import StepTimer
from rbqmc_cli.walkers.dmc import DMC

BRIEF = ("--repeats=3", "--seconds=0.002", "--quiet")


def scale(*options):
    return CliRunner().invoke(main, ["scale", str(DECK), *BRIEF, *options])


@pytest.mark.parametrize("kind", ["vmc", "dmc"])
def test_the_timer_divides_its_clock_by_the_walker_steps(monkeypatch, kind):
    timer, clock = StepTimer(load_deck(DECK), KINDS[kind], equilibration=5), iter([10.0, 13.0])
    with monkeypatch.context() as patch:
        patch.setattr(timing.time, "perf_counter", lambda: next(clock))
        assert timer.time(12) == 3 / (12 * timer.section.walkers)
    assert timer.step == 17


def test_a_population_branches_unless_it_could_die_out():
    alone, many = (StepTimer(load_deck(DECK, [f"dmc.walkers={n}"]), DMC, equilibration=100) for n in (1, 40))
    assert alone.turnover == 0
    assert 0.01 < many.turnover < 0.2


@pytest.mark.long
def test_a_whole_study_under_mpirun(tmp_path):
    options = ("--sizes=10x10,5x6,300", "--ranks=1,2", "--threads=2", "--set=dmc.walkers=35")
    result = scale(*options, "--json", f"--plots={tmp_path}")
    assert result.exit_code == 0, result.output
    sizes, cores = (json.loads(result.stdout)[part] for part in ("sizes", "cores"))
    assert sizes["atoms"] == [30, 100, 289]
    assert list(sizes["methods"]) == ["random_batch", "direct", "metropolis", "batch_metropolis"]
    assert [(row["ranks"], row["threads"]) for row in cores["measured"]] == [(2, 1), (1, 2)]
    ranks = cores["measured"][0]
    assert min(ranks[name] for name in ("strong", "weak", "control", "walkers_moved_per_step")) > 0
    predicted = {row["ranks"]: row["strong"] for row in cores["predicted"]}
    assert predicted[2] > predicted[60] > predicted[1000]
    assert predicted[1000] < 35 / 1000
    # Whole vectors of atoms, each with a position in double precision, a reference, a drift, a label and a
    # site.
    assert cores["model"]["walker_bytes"] == 112 * (24 + 12 + 12 + 4 + 4) + 24
    figures = {f"{name}.{suffix}" for name in ("time_per_step", "efficiency") for suffix in ("png", "pdf")}
    assert {file.name for file in tmp_path.iterdir()} == figures


def test_the_table_labels_the_prediction():
    result = scale(
        "--kind=vmc", "--sizes=30,100", "--methods=metropolis,random_batch", "--ranks=1", "--threads=1"
    )
    assert result.exit_code == 0, result.output
    for words in ("Exponent", "Crossover", "a model, not a measurement", "1000"):
        assert words in result.stdout
    assert "Measured efficiency" not in result.stdout


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--sizes=12by14", "like 12x14"),
        ("--sizes=4x4x4", "--sizes 4x4x4 does not suit the deck"),
        ("--sizes=30000x30000", "of memory"),
        ("--methods=euler_maruyama", "dmc has random_batch, direct, metropolis"),
        ("--ranks=0", "like 1,2,4"),
        ("--threads=10000000", "of memory"),
        ("--launcher=no-such-mpirun", "not a program"),
        (f"--plots={DECK}/plots", "Cannot write"),
    ],
)
def test_bad_options_are_refused(option, message):
    result = scale(option)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_a_launcher_that_fails_is_quoted():
    result = scale("--only=cores", "--ranks=2", "--launcher=sh -c 'echo no nodes >&2; exit 3'")
    assert result.exit_code == 1
    assert "status 3:\nno nodes" in result.stderr


def test_scale_under_mpirun_is_refused_once():
    job = launch(2, "-m", "rbqmc_cli", "scale", DECK)
    assert (job.returncode, job.stderr.count("without mpirun")) == (2, 1)
