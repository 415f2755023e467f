"""Times several ranks or threads against one core. `rbqmc scale` also runs this file under mpirun."""

import json
import math
import sys
from time import perf_counter
from typing import NamedTuple

import numpy as np

from rbqmc_cli.deck.loading import deck_from_dict, with_values
from rbqmc_cli.deck.schema import Deck
from rbqmc_cli.errors import RbqmcError
from rbqmc_cli.kinds import KINDS
from rbqmc_cli.parallel.communicator import Communicator
from rbqmc_cli.parallel.connection import connect
from rbqmc_cli.sampling.kind import Kind
from rbqmc_cli.scaling.prediction import Network

REPLY = "rbqmc timings: "
# DMC's walkers need about this many steps to branch, and to renew their lists, at their steady rates.
EQUILIBRATION = 30
_LARGE_MESSAGE = 2**17  # bytes: a walker of about 2000 atoms


class Comparison(NamedTuple):
    """Seconds per walker-step, one for each round.

    `strong` has the deck's walkers in all, and `weak` that many per core. `copies` is the slowest of
    the ranks while each runs `serial` by itself. `communication` is the strong run's mean share of it.
    `network` has the latency and the bandwidth between the first rank and the last.
    """

    ranks: int
    threads: int
    serial: list[float]
    strong: list[float]
    weak: list[float]
    copies: list[float]
    communication: float
    walkers_moved_per_step: float
    network: tuple[float, float] | None = None


def compare(
    deck: Deck, kind: Kind, communicator: Communicator, threads: int, seconds: float, repeats: int
) -> Comparison:
    """Every rank calls this, and the root's answer counts.

    A machine's speed drifts, so each round times all the cases in turn, and in reverse in the next.
    """
    from rbqmc_cli.scaling.timing import StepTimer

    model = kind.model(deck)
    cores = communicator.size * threads
    larger = with_values(deck, {f"{kind.name}.walkers": cores * kind.section(deck).walkers})
    serial = StepTimer(deck, kind, 1, None, EQUILIBRATION, model)
    strong = StepTimer(deck, kind, threads, communicator, EQUILIBRATION, model)
    weak = StepTimer(larger, kind, threads, communicator, EQUILIBRATION, model)
    steps = communicator.broadcast(serial.steps_lasting(seconds))

    times: dict[str, list[float]] = {"serial": [], "strong": [], "weak": [], "copies": []}
    cases = [name for name in times if name != "copies" or communicator.size > 1]
    shares = []
    for _ in range(repeats):
        for case in cases:
            communicator.barrier()
            if case == "serial":
                time = serial.time(steps) if communicator.is_root else 0.0
                communicator.rest()
            elif case == "copies":
                time = float(np.max(communicator.all_gather(np.array([serial.time(steps)]))))
            elif case == "weak":
                time = weak.time(steps)
            else:
                before = communicator.seconds
                work = strong.walk.state.walker_steps
                time = strong.time(cores * steps)
                shares.append(
                    (communicator.seconds - before) / (time * (strong.walk.state.walker_steps - work))
                )
            times[case].append(time)
        cases.reverse()
    communication = float(np.mean(communicator.all_gather(np.array([np.median(shares)]))))
    moved = (strong.walk.diagnostics().walkers_moved or 0.0) / strong.step
    network = _time_network(communicator) if communicator.size > 1 else None
    return Comparison(
        communicator.size,
        threads,
        **times,
        communication=communication,
        walkers_moved_per_step=moved,
        network=network,
    )


def _time_network(communicator: Communicator) -> Network:
    """From messages of two sizes that go there and back. The root's answer counts."""
    other = communicator.size - 1 - communicator.rank
    seconds = []
    for size in (8, _LARGE_MESSAGE):
        message = [(other, np.zeros(size, np.uint8))]
        trips = [math.inf]
        for _ in range(41 if communicator.rank in (0, communicator.size - 1) else 0):
            start = perf_counter()
            for is_sending in (communicator.is_root, not communicator.is_root):
                communicator.exchange(message if is_sending else [], [] if is_sending else message)
            trips.append((perf_counter() - start) / 2)
        seconds.append(float(np.median(trips)))
    communicator.rest()
    return Network(seconds[0], _LARGE_MESSAGE / max(seconds[1] - seconds[0], seconds[1] / 10))


def _serve(request: str) -> None:
    deck, kind, seconds, repeats = json.loads(request)
    try:
        communicator = connect()
        with communicator.guard():
            comparison = compare(deck_from_dict(deck), KINDS[kind], communicator, 1, seconds, repeats)
    except RbqmcError as error:
        sys.exit(f"Error: {error}")
    if communicator.is_root:
        print(REPLY + json.dumps(comparison), flush=True)


if __name__ == "__main__":
    _serve(sys.argv[1])
