"""What any pair potential must satisfy, and the energy that a periodic box loses by cutting it."""

import math

import numpy as np

from rbqmc_cli.arrays import Array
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


def tail_energy(potential: Function, atoms: int, edges: Array) -> float:
    """(N density/2) times the integral of W beyond half the shortest edge, over the periodic axes."""
    periods = edges[edges > 0]
    axes, cutoff = len(periods), periods.min() / 2
    # Gauss-Legendre panels in ln r out to the last distance, and the local power law from there on.
    last = max(LONGEST_DISTANCE, 10 * cutoff)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    bounds, width = np.linspace(math.log(cutoff), math.log(last), 501, retstep=True)
    r = np.exp(bounds[:-1, None] + width * (nodes + 1) / 2)
    integrand = potential(r) * r**axes
    integral = float(np.sum(integrand * weights) * width / 2)

    ends = np.array([last / math.e, last])
    before, end = potential(ends) * ends**axes
    if abs(end) > 1e-9 * np.abs(integrand).max():
        if before / end < 1 + 1e-6:
            raise InputError(
                f"hamiltonian.pair: the potential does not fall faster than 1/r^{axes}, so its energy in a "
                "periodic system is infinite. Use lattice.boundary: open, or a potential of shorter range."
            )
        integral += end / math.log(before / end)
    sphere = 4 * math.pi if axes == 3 else 2 * math.pi
    return float(atoms**2 / periods.prod() / 2 * sphere * integral)
