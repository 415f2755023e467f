"""The shape of the sheet, for kernels that move an atom along it."""

from rbqmc_cli.jit.compiling import inline
from rbqmc_cli.kernels.geometry import Triple
from rbqmc_cli.kernels.one_body.orbital import OneBody
from rbqmc_cli.kernels.one_body.profiles import is_present, read_profile


@inline
def rise_under_step(tables: OneBody, start: Triple, step: Triple) -> float:
    """In A: how much higher the sheet is at the end of a step than at its start."""
    if not is_present(tables.bump):
        return 0.0
    before = read_profile(tables.bump, start[0] ** 2 + start[1] ** 2)[0]
    after = read_profile(tables.bump, (start[0] + step[0]) ** 2 + (start[1] + step[1]) ** 2)[0]
    return after - before
