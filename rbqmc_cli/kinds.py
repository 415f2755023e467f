"""The kinds of run, each defined in one file. Importing them does not load numba."""

from rbqmc_cli.paths.pigs import PIGS
from rbqmc_cli.paths.pimc import PIMC
from rbqmc_cli.sampling.kind import Kind
from rbqmc_cli.walkers.dmc import DMC
from rbqmc_cli.walkers.vmc import VMC

KINDS: dict[str, Kind] = {kind.name: kind for kind in (VMC, DMC, PIGS, PIMC)}
