"""`every_method.py FOLDER THREADS METHOD...` runs those, a start from a file and a drawn seed."""

import sys
from pathlib import Path

from jobs import StopAfter, run

from rbqmc_cli.parallel.connection import connect

folder, threads = Path(sys.argv[1]), int(sys.argv[2])
with connect().guard():
    for method in sys.argv[3:]:
        run(method, folder / f"{method}.h5", threads=threads)
    run("dmc_random_batch", folder / "from.h5", threads=threads, source=folder / "vmc_metropolis.h5")
    for stop in (StopAfter(30), None):
        run("dmc_random_batch", folder / "drawn.h5", stop=stop, deck=folder / "no_seed.yaml", resume=True)
