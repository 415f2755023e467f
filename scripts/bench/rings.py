"""The bulk liquid at 2 K: the time to an error of its superfluid fraction, and the time of a bead."""

import time
from typing import NamedTuple

from rbqmc_cli import run_pimc
from rbqmc_cli.analysis.statistics.series import FEWEST_SAMPLES
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.paths.pimc import PIMC
from rbqmc_cli.scaling.timing import StepTimer
from scripts.bench.baseline import Baseline, Table
from scripts.bench.paths import in_turns
from scripts.fixed_sampling import fixed, shipped


class Goal(NamedTuple):
    """An `error` of the superfluid fraction of edge^3 atoms, and the run that measures its price."""

    edge: int
    error: float
    walkers: int
    warmup: int
    steps: int


SMALL = Goal(edge=4, error=0.016, walkers=4, warmup=500, steps=20_000)
MEDIUM = Goal(edge=8, error=0.03, walkers=2, warmup=500, steps=7000)
LARGE = Goal(edge=16, error=0.04, walkers=1, warmup=700, steps=4500)


def _liquid(edge: int, *settings: str) -> Deck:
    size = f"lattice.size=[{edge}, {edge}, {edge}]"
    deck = shipped("superfluid_helium", size, "observables={superfluid_fraction: true}", *settings)
    return fixed(deck, "pimc")


def price(baseline: Baseline, goal: Goal) -> Table:
    """The reference core's time for the warm-up, and for the sweeps that the goal takes.

    Those follow from the square of the run's error, and are at least as many as make the energy reliable.
    """
    lengths = [f"pimc.{key}={getattr(goal, key)}" for key in ("walkers", "warmup", "steps")]
    deck = _liquid(goal.edge, *lengths)
    atoms = goal.edge**3
    StepTimer(deck, PIMC, equilibration=0).observation_cost()  # compiles
    slowness_before = baseline.slowness()
    start = time.process_time()
    (summary,) = run_pimc(deck, threads=1).runs
    minutes = (time.process_time() - start) / 60 / ((slowness_before + baseline.slowness()) / 2)

    fraction = summary.observable("superfluid_fraction", "thermal")
    needed_share = (float(fraction.error) / goal.error) ** 2
    if summary.reliable:
        needed_share = max(needed_share, FEWEST_SAMPLES / summary.series.effective_samples)
    to_goal = minutes * (goal.warmup + needed_share * goal.steps) / (goal.warmup + goal.steps)
    yield (
        "atoms",
        "walkers x sweeps",
        "core-minutes",
        "K per atom",
        "superfluid fraction",
        f"core-minutes to {goal.error:g}",
    )
    yield (
        str(atoms),
        f"{goal.walkers} x ({goal.warmup} + {goal.steps})",
        f"{minutes:.1f}",
        f"{summary.energy / atoms:.3f} +/- {summary.error / atoms:.3f}{_doubt(summary.reliable)}",
        f"{float(fraction.value):.3f} +/- {float(fraction.error):.3f}{_doubt(bool(fraction.reliable))}",
        f"{to_goal:.2f}" if fraction.reliable else "unknown, since the error is unreliable",
    )


def _doubt(is_reliable: bool) -> str:
    return "" if is_reliable else " (unreliable)"


def against_size(_: Baseline) -> Table:
    """After enough sweeps for the lattice to melt, and for the moves to find their sizes."""
    cases = [(_liquid(edge, "pimc.walkers=2"), 1) for edge in (8, 16)]
    return in_turns(PIMC, cases, equilibration=120, least_beads=1.3e6)
