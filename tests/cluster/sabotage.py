"""`sabotage.py FAULT RANK MOMENT COUNT ARGUMENT...` is `rbqmc ARGUMENT...` with a fault on one rank.

FAULT is a signal's name, or "error". It strikes before the COUNTth MOMENT: an "advance" of the walkers,
or the "publication" of a results file that is written but not yet in place.
"""

import itertools
import os
import signal
import sys

from rbqmc_cli.commands.main import main
from rbqmc_cli.sampling.ensemble import Ensemble
from rbqmc_cli.storage import atomic

fault, rank, moment, count = sys.argv[1:5]
calls = itertools.count(1)


def sabotaged(function, counts=lambda *arguments: True):
    def replacement(*arguments, **keywords):
        if counts(*arguments) and next(calls) == int(count):
            if fault == "error":
                raise MemoryError
            os.kill(os.getpid(), getattr(signal, fault))
        return function(*arguments, **keywords)

    return replacement


if os.environ.get("PMI_RANK", os.environ.get("OMPI_COMM_WORLD_RANK")) == rank:
    if moment == "advance":
        Ensemble.advance = sabotaged(Ensemble.advance)
    else:
        atomic.publish = sabotaged(atomic.publish, lambda temporary, path: path.suffix == ".h5")
main(sys.argv[5:])
