"""A model of a step on many ranks, from costs that were measured on one. docs/clusters.md explains it."""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.sampling import surplus_left
from rbqmc_cli.parallel.rebalancing import plan_transfers, share

_MEETINGS = 400
_SUM_BYTES = 400  # of a step's exact sums


class Network(NamedTuple):
    """The seconds per message, with its call from Python, and the bytes per second."""

    latency: float
    bandwidth: float

    def seconds(self, messages: Array | int, size: Array | int) -> Array | float:
        return messages * self.latency + size / self.bandwidth


# Stands in for a cluster's, unless the timed ranks have found a slower one.
FAST_NETWORK = Network(5e-6, 5e9)


@dataclass(frozen=True)
class StepModel:
    """Times are in seconds.

    `walker` is the time of a walker-step, and `overhead` that of the loop itself in a step of all walkers, of
    which the share `shrinking` goes with their number. `arrival` is the time of the neighbour list of a
    walker from another rank, and `handling` that of packing or unpacking it. `turnover` is the share of
    walkers that die in a step. A walker of `walker_bytes` travels in `messages`, and ranks meet every
    `meeting_steps` steps.
    """

    walker: float
    overhead: float
    arrival: float
    turnover: float
    feedback_steps: int
    walker_bytes: int
    messages: int
    meeting_steps: int
    shrinking: float = 0.0
    handling: float = 0.0

    def efficiency(self, walkers: int, ranks: int, scale: int = 1, network: Network = FAST_NETWORK) -> float:
        """The time on one rank over `ranks` times that on all, for `scale` times the timed `walkers`.

        The counts branch at random and are rebalanced by the real plan. The slowest rank sets the pace.
        """
        steps = self.meeting_steps
        target = scale * walkers
        random = np.random.default_rng(0)
        counts = np.array(share(target, ranks))
        each = steps * (self.walker + self.shrinking * self.overhead / walkers)
        fixed = steps * (1 - self.shrinking) * self.overhead
        # One message of each step's sums and a count per rank, up a binary tree and down again.
        meeting = 2 * math.ceil(math.log2(ranks)) * network.seconds(1, _SUM_BYTES * steps + 8 * ranks)
        serial = 0.0
        parallel = 0.0
        planning = []
        for _ in range(_MEETINGS if self.turnover else 1):
            pull = math.log(target / max(counts.sum(), 1)) * (1 - surplus_left(self.feedback_steps, steps))
            # The pull on the population shifts the weights, and so acts on births and deaths alike.
            births, deaths = (min(max(steps * self.turnover + sign * pull / 2, 0), 1) for sign in (1, -1))
            counts += random.binomial(counts, births) - random.binomial(counts, deaths)
            start = time.process_time()
            transfers = plan_transfers(counts)
            planning.append(time.process_time() - start if self.turnover and ranks > 1 else 0.0)
            sources, destinations, numbers = np.array(transfers, int).reshape(-1, 3).T
            sent, received = (np.bincount(ends, numbers, ranks) for ends in (sources, destinations))
            partners = np.bincount(np.concatenate([sources, destinations]), minlength=ranks)
            counts += (received - sent).astype(int)
            busy = network.seconds(partners * self.messages, (sent + received) * self.walker_bytes)
            busy += (sent + received) * self.handling + received * self.arrival
            serial += fixed + each * counts.sum()
            parallel += fixed + meeting + np.max(busy + each * counts)
        return float(serial / (ranks * (parallel + len(planning) * np.median(planning))))
