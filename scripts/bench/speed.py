"""The time of a walker-step in the real loop, branching and neighbour lists included."""

import math
from collections.abc import Sequence
from functools import partial
from statistics import median

from rbqmc_cli.kinds import KINDS
from rbqmc_cli.scaling.timing import StepTimer
from rbqmc_cli.walkers.dmc import DMC
from scripts.bench.baseline import Baseline, Table, compare
from scripts.fixed_sampling import shipped

# The two programs take turns, so that a machine whose speed wanders slows both alike.
ROUNDS = 15
SECONDS_PER_ROUND = 0.25

SMALL = (12, 14)
LARGE = (66, 76)
# Our run, the system, the baseline's method, and its walkers and steps in one round.
Contest = tuple[str, str, tuple[int, int], str, int, int]
CONTESTS: list[Contest] = [
    ("dmc", "random_batch", SMALL, "dmc", 30, 40),
    ("dmc", "direct", SMALL, "dmc", 30, 40),
    ("vmc", "random_batch", SMALL, "langevin", 30, 100),
    ("vmc", "euler_maruyama", SMALL, "langevin", 30, 100),
    ("vmc", "metropolis", SMALL, "metropolis", 30, 30),
    ("dmc", "random_batch", LARGE, "dmc", 3, 1),
]


def _noise(timer: StepTimer) -> str:
    return f"{timer.batch_noise(300) / math.sqrt(timer.walk.model.atoms):.1f}"


def beside_baseline(baseline: Baseline, contests: Sequence[Contest] = CONTESTS) -> Table:
    """VMC's times leave out the energy, as the baseline's do."""
    yield "atoms", "run", "us per walker-step", "direct.c", "its us", "ratio", "range of the ratio"
    for kind, method, size, rival, walkers, steps in contests:
        deck = shipped("paper_168" if size == SMALL else "paper_5016", f"{kind}.method={method}")
        timer = StepTimer(deck, KINDS[kind], equilibration=50)
        ours = partial(timer.time, timer.steps_lasting(SECONDS_PER_ROUND), measuring=kind == "dmc")
        theirs = partial(baseline.run, rival, size, walkers, steps, 20 if size == SMALL else 1)
        times = [(ours(), theirs()) for _ in range(ROUNDS)]
        own, other = (f"{1e6 * median(column):,.1f}" for column in zip(*times, strict=True))
        yield (
            str(math.prod(size)),
            f"{kind} {method}",
            own,
            rival,
            other,
            *compare([pair[::-1] for pair in times]),
        )


def target_rows(baseline: Baseline) -> Table:
    """The random-batch DMC step alone."""
    contests = [contest for contest in CONTESTS if contest[:2] == ("dmc", "random_batch")]
    rows = list(beside_baseline(baseline, contests))[1:]
    yield "measure", "result", "target"
    for (atoms, _, own, _, other, ratio, spread), target in zip(rows, ("20", "300"), strict=True):
        measure = f"a step of `direct.c` over a random-batch DMC step, {atoms} atoms"
        yield measure, f"{ratio} ({spread}): {other} us against {own} us", target


def of_the_loop(baseline: Baseline) -> Table:
    """A whole step of so few walkers and atoms is mostly the loop's own time."""
    yield "a DMC step of 8 walkers of 12 atoms, us", "over a direct.c step at 168 atoms", "range"
    timer = StepTimer(
        shipped("paper_168", "lattice.size=[3,4]", "dmc.walkers=8"), DMC, equilibration=50, branching=True
    )
    times = [(8 * timer.time(5000), baseline.run("dmc", SMALL, 30, 40, 20)) for _ in range(ROUNDS)]
    yield f"{1e6 * median(own for own, _ in times):.1f}", *compare(times)


def of_the_papers_algorithm(_: Baseline) -> Table:
    yield "atoms", "time of Algorithm 4 over that of direct", "range"
    for size in ("[12,14]", "[18,21]", "[30,35]"):
        settings = f"lattice.size={size}", "dmc.walkers=40"
        decks = shipped("paper_algorithms", *settings), shipped("paper_168", *settings, "dmc.method=direct")
        batches, direct = (StepTimer(deck, DMC, equilibration=50) for deck in decks)
        times = [(batches.time(18), direct.time(18)) for _ in range(ROUNDS)]
        yield str(decks[0].lattice.atom_count), *compare(times)


def against_size(_: Baseline) -> Table:
    """Random-batch DMC with the default settings, beside the flat sheet of 5016 atoms."""
    bulk = ("dmc={method: random_batch}", "observables=null")
    decks = {
        "flat sheet": shipped("paper_5016"),
        "small sheet": shipped("paper_168"),
        "middle sheet": shipped("paper_1050"),
        "bumped sheet": shipped("paper_5016_bump"),
        # The energy's spread grows as sqrt(N), so the step must shrink to keep the weights' spread.
        "large sheet": shipped(
            "paper_5016", "lattice.size=[208,240]", "dmc={walkers: 60, time_step: 2.5e-5}"
        ),
        "small bulk liquid": shipped("bulk_liquid", *bulk, "lattice.size=[8,8,8]"),
        "large bulk liquid": shipped("bulk_liquid", *bulk, "lattice.size=[16,16,16]", "dmc.walkers=100"),
    }
    timers = [StepTimer(deck, DMC) for deck in decks.values()]
    steps = [timer.steps_lasting(SECONDS_PER_ROUND) for timer in timers]
    rounds = [
        [timer.time(count) / timer.walk.model.atoms for timer, count in zip(timers, steps, strict=True)]
        for _ in range(ROUNDS)
    ]
    yield "system", "atoms", "ns per atom", "ratio to the first", "batch noise, K per root atom"
    for index, (name, timer) in enumerate(zip(decks, timers, strict=True)):
        seconds = median(row[index] for row in rounds)
        ratio = median(row[index] / row[0] for row in rounds)
        yield name, f"{timer.walk.model.atoms:,}", f"{1e9 * seconds:.0f}", f"{ratio:.2f}", _noise(timer)
