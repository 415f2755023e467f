"""A model of a task's time on any number of cores. It decides who works on what, and never a result."""

import math
from typing import NamedTuple


class Cost(NamedTuple):
    """In seconds of one core: the `serial` part, which every rank repeats, and that of all the `walkers`.

    Threads gain at most `threads_on_walker` on one walker. `done` is the share that earlier jobs have done.
    """

    serial: float
    of_walkers: float
    walkers: int
    threads_on_walker: int = 1
    done: float = 0.0

    def seconds(self, ranks: int, threads: int) -> float:
        """Of the whole task. The fullest rank sets the pace."""
        own = math.ceil(self.walkers / ranks)
        turns = math.ceil(own / threads) if own >= threads else 1 / min(threads / own, self.threads_on_walker)
        return self.serial + self.of_walkers * turns / self.walkers
