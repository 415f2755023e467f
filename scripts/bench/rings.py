"""The bulk liquid at 2 K: the time to an error bar, and the time of a bead."""

from rbqmc_cli import run_pimc
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.paths.pimc import PIMC
from rbqmc_cli.scaling.timing import StepTimer
from scripts.bench.baseline import Baseline, Table
from scripts.bench.paths import in_turns
from scripts.fixed_sampling import fixed, shipped


def _liquid(edge: int, *settings: str) -> Deck:
    size = f"lattice.size=[{edge}, {edge}, {edge}]"
    deck = shipped("superfluid_helium", size, "observables={superfluid_fraction: true}", *settings)
    return fixed(deck, "pimc")


def price(_: Baseline) -> Table:
    """One run of 64 atoms, with its warm-up."""
    deck = _liquid(4, "pimc.steps=50000")
    StepTimer(deck, PIMC, equilibration=0).observation_cost()  # compiles
    (summary,) = run_pimc(deck, threads=1).runs
    fraction = summary.observable("superfluid_fraction", "thermal")
    yield "K per atom", "superfluid fraction", "reliable", "core-minutes"
    yield (
        f"{summary.energy / 64:.3f} +/- {summary.error / 64:.3f}",
        f"{float(fraction.value):.3f} +/- {float(fraction.error):.3f}",
        "yes" if summary.reliable and fraction.reliable else "NO",
        f"{summary.results.diagnostics['core_seconds'] / 60:.1f}",
    )


def against_size(_: Baseline) -> Table:
    """After enough sweeps for the lattice to melt, and for the moves to find their sizes."""
    cases = [(_liquid(edge, "pimc.walkers=2"), 1) for edge in (8, 16)]
    return in_turns(PIMC, cases, equilibration=120, least_beads=1.3e6)
