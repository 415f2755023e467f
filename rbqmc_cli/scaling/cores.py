"""Strong and weak scaling over ranks and threads: measured here, and predicted for a cluster."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from rbqmc_cli.deck.loading import with_values
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.formatting import section
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.runs.resources import format_bytes
from rbqmc_cli.sampling.kind import Kind
from rbqmc_cli.scaling.comparison import EQUILIBRATION, Comparison, compare
from rbqmc_cli.scaling.formatting import format_seconds, format_share
from rbqmc_cli.scaling.launching import compare_ranks
from rbqmc_cli.scaling.prediction import FAST_NETWORK, Network, StepModel
from rbqmc_cli.scaling.samples import FEWEST_BRANCHING, Median, median
from rbqmc_cli.scaling.timing import StepTimer

PREDICTED_RANKS = (60, 1000)


@dataclass(frozen=True)
class Efficiency:
    """Shares of the ideal speed. `control` is the speed of independent serial runs, one on each rank."""

    ranks: int
    threads: int
    serial_step: float
    step: float
    strong: Median
    weak: Median
    control: Median | None
    communication: float
    walkers_moved_per_step: float

    def to_json(self) -> dict[str, Any]:
        fields: dict[str, Any] = {
            "ranks": self.ranks,
            "threads": self.threads,
            "serial_seconds_per_step": self.serial_step,
            "seconds_per_step": self.step,
        }
        for name, share in (("strong", self.strong), ("weak", self.weak), ("control", self.control)):
            fields |= {name: share and share.value, f"{name}_error": share and share.error}
        traffic = {
            "communication_share": self.communication,
            "walkers_moved_per_step": self.walkers_moved_per_step,
        }
        return fields | traffic


def efficiency_of(timings: Comparison, walkers: int) -> Efficiency:
    """Each figure is the median of ratios within one round, which a drift in the machine's speed spares."""
    cores = timings.ranks * timings.threads

    def speed(times: Sequence[float], ideal: int) -> Median:
        return median([alone / (ideal * time) for alone, time in zip(timings.serial, times, strict=True)])

    return Efficiency(
        timings.ranks,
        timings.threads,
        walkers * median(timings.serial).value,
        walkers * median(timings.strong).value,
        speed(timings.strong, cores),
        speed(timings.weak, cores),
        speed(timings.copies, 1) if timings.copies else None,
        timings.communication,
        timings.walkers_moved_per_step,
    )


@dataclass(frozen=True)
class CoreScaling:
    """`predicted` maps a number of ranks to the model's strong and weak efficiency."""

    method: str
    atoms: int
    walkers: int
    measured: list[Efficiency]
    model: StepModel
    predicted: dict[int, tuple[float, float]]
    network: Network = FAST_NETWORK

    def to_json(self) -> dict[str, Any]:
        return {
            "method": self.method,
            "atoms": self.atoms,
            "walkers": self.walkers,
            "measured": [row.to_json() for row in self.measured],
            "predicted": [
                {"ranks": ranks, "strong": strong, "weak": weak}
                for ranks, (strong, weak) in self.predicted.items()
            ],
            "model": asdict(self.model)
            | {f"assumed_{name}": value for name, value in self.network._asdict().items()},
        }

    def to_text(self) -> str:
        measured = f"{self._measured_text()}\n\n" if self.measured else ""
        return measured + self._predicted_text()

    def _measured_text(self) -> str:
        serial = format_seconds(median([row.serial_step for row in self.measured]).value)
        rows = [
            ["Ranks", "Threads", "Step", "Strong", "Weak", "Control", "Communicating", "Moved per step"],
            ["1", "1", serial, *[""] * 5],
        ]
        for row in self.measured:
            traffic = (
                [f"{row.communication:.1%}", f"{row.walkers_moved_per_step:.2g}"]
                if row.ranks > 1
                else ["", ""]
            )
            shares = map(format_share, (row.strong, row.weak, row.control))
            rows.append([str(row.ranks), str(row.threads), format_seconds(row.step), *shares, *traffic])
        legend = (
            f"  Strong: {self.walkers:,} walkers in all. Weak: that many per core.\n"
            "  Control: the speed of independent serial runs, one per rank, which is the machine's own limit."
        )
        return f"{section(f'Measured efficiency: {self.method}, {self.atoms:,} atoms', rows)}\n{legend}"

    def _predicted_text(self) -> str:
        rows = [["Ranks", "Walkers per rank", "Strong", "Weak"]]
        model = self.model
        for ranks, (strong, weak) in self.predicted.items():
            rows.append([str(ranks), f"{self.walkers / ranks:.3g}", f"{strong:.0%}", f"{weak:.0%}"])
        walker, loop, latency = map(format_seconds, (model.walker, model.overhead, self.network.latency))
        basis = (
            f"  Measured: {walker} per walker-step; {loop} per step in the loop, of which "
            f"{model.shrinking:.0%} shrinks with a rank's walkers;\n"
            f"  {model.turnover:.1%} of the walkers replaced per step; {model.meeting_steps} step(s) between "
            "two meetings of the ranks.\n"
            f"  Assumed: equally fast cores, {latency} per message, {format_bytes(self.network.bandwidth)}/s"
            + ("." if self.network == FAST_NETWORK else ", as slow as between the timed ranks.")
        )
        advice = (
            "  This is one run. Those of a scan, a list or a plan share the ranks, and so each has fewer."
        )
        return f"{section('Predicted efficiency: a model, not a measurement', rows)}\n{basis}\n{advice}"


def time_cores(
    deck: Deck,
    kind: Kind,
    ranks: Sequence[int],
    threads: Sequence[int],
    launcher: Sequence[str],
    seconds: float,
    repeats: int,
    say: Callable[[str], None],
) -> CoreScaling:
    """Each of `ranks` has one thread, and each of `threads` one rank. One core is always the baseline."""
    sampling = kind.section(deck)
    timings = []
    say("Timing one core.")
    model = _measure_model(deck, kind, seconds)
    for count in ranks:
        say(f"Timing {count} ranks.")
        timings.append(compare_ranks(launcher, count, deck, kind, seconds, repeats))
    for count in threads:
        say(f"Timing {count} threads.")
        timings.append(compare(deck, kind, Communicator(), count, seconds, repeats))
    walkers = sampling.walkers
    networks = [FAST_NETWORK, *(Network(*timing.network) for timing in timings if timing.network)]
    network = Network(max(one.latency for one in networks), min(one.bandwidth for one in networks))
    predicted = {
        count: (
            model.efficiency(walkers, count, 1, network),
            model.efficiency(walkers, count, count, network),
        )
        for count in sorted({*ranks, *PREDICTED_RANKS})
    }
    measured = [efficiency_of(timing, walkers) for timing in timings]
    return CoreScaling(sampling.method, deck.lattice.atom_count, walkers, measured, model, predicted, network)


def _measure_model(deck: Deck, kind: Kind, seconds: float) -> StepModel:
    """The loop's fixed part is what it costs with a rank's few walkers, which meet as often as all do."""
    timer = StepTimer(deck, kind, equilibration=EQUILIBRATION)
    walkers = timer.section.walkers
    meeting = timer.meeting_steps
    few = min(math.ceil(walkers / PREDICTED_RANKS[0]), FEWEST_BRANCHING - 1)
    small = StepTimer(with_values(deck, {f"{kind.name}.walkers": few}), kind, model=timer.walk.model)
    small.walk.hold_population(meeting)
    steps, few_steps = (meeting * math.ceil(one.steps_lasting(seconds) / meeting) for one in (timer, small))
    costs = [(*timer.cost(steps), small.cost(few_steps).overhead) for _ in range(3)]
    walker, overhead, fixed = (median(column).value for column in zip(*costs, strict=True))
    return StepModel(
        walker=walker,
        overhead=overhead,
        arrival=timer.arrival_cost(),
        turnover=timer.turnover,
        feedback_steps=deck.dmc.feedback_steps,
        walker_bytes=timer.walker_bytes,
        messages=1,
        meeting_steps=meeting,
        shrinking=1 - fixed / overhead if overhead > fixed > 0 else 0.0,
        handling=small.handling_cost(),
    )
