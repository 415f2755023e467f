"""What any pair potential must satisfy."""

import numpy as np

from rbqmc_cli.errors import InputError
from rbqmc_cli.model.functions import LONGEST_DISTANCE, SHORTEST_DISTANCE, Function


def check_pair_potential(potential: Function) -> None:
    """Refuse a W that is not vectorised, or not finite at every distance that the kernels tabulate."""
    r = np.geomspace(SHORTEST_DISTANCE, LONGEST_DISTANCE, 801)
    remedy = "It must map a NumPy array of distances to as many real energies, element by element."
    try:
        with np.errstate(all="ignore"):
            values, some = potential(r), potential(r[500:200:-7])
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"hamiltonian.pair: the function failed on an array ({type(error).__name__}: {error}). {remedy}"
        ) from error
    bad = ~np.isfinite(values)
    if bad.any():
        raise InputError(
            f"hamiltonian.pair: the potential is {values[bad][0]} at r = {r[bad][0]:.4g}. It must be finite "
            f"from r = {SHORTEST_DISTANCE:g} to {LONGEST_DISTANCE:g}; give a hard core a large finite height."
        )
    if not np.allclose(some, values[500:200:-7], rtol=1e-6, atol=1e-12):
        raise InputError(f"hamiltonian.pair: the function gave two values for one distance. {remedy}")
