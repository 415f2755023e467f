"""The package's `run_vmc` and its like, with the sampling fixed where a test's deck leaves it open."""

from functools import partial

import rbqmc_cli
from scripts.fixed_sampling import fixed


def run_fixed(kind, deck, *arguments, **options):
    return getattr(rbqmc_cli, f"run_{kind}")(fixed(deck, kind), *arguments, **options)


run_vmc = partial(run_fixed, "vmc")
run_dmc = partial(run_fixed, "dmc")
run_pigs = partial(run_fixed, "pigs")
run_pimc = partial(run_fixed, "pimc")
