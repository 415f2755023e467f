"""The systems, written out so that no edit of a shipped deck can change what is validated."""

from typing import Any

from rbqmc_cli.deck.loading import deck_from_dict, with_values
from rbqmc_cli.deck.schema import Deck


def _deck(lattice: dict[str, Any], hamiltonian: dict[str, Any], **ansatz: Any) -> Deck:
    sections = {"lattice": lattice, "hamiltonian": hamiltonian, "ansatz": ansatz}
    return deck_from_dict({"seed": 1, **sections, "output": {"trajectory_every": 0}})


PAPER = _deck(
    {"kind": "triangular", "size": [12, 14], "spacing": 4.2576, "height": 2.85},
    {"pair": {"kind": "aziz_1995"}, "external": {"kind": "graphite"}},
    sites={"kind": "gaussian", "r0": 15},
    surface={"kind": "gaussian", "ze": 2.85, "z0": 0.521},
    jastrow={"kind": "mcmillan", "a": 2.771, "b": 5, "c": 10},
)
ONE_ATOM = with_values(PAPER, {"lattice.size": [1, 1]})

# An open cloud's width relaxes more slowly than any affordable run, and a periodic sheet has none.
TWENTY_ATOMS = with_values(
    PAPER,
    {
        "lattice.size": [5, 4],
        "lattice.boundary": "periodic",
        "ansatz.sites": None,
        "ansatz.surface": {"kind": "bound_state"},
        "ansatz.jastrow": {"kind": "mcmillan", "a": 2.72, "b": 5, "c": 10},
    },
)

BULK = _deck(
    {"kind": "cubic", "size": [4, 4, 4], "density": 0.02186, "boundary": "periodic"},
    {"pair": {"kind": "aziz_1979"}},
    jastrow={"kind": "mcmillan", "a": 2.67},
)
# The same u from 2.7 A on, and within that the solution for two atoms, so that a close pair's local energy
# stays finite. That halves the variance.
_MATCHED = [0, 0, 92.1784, 40.1769, 19.4792, 7.7154, 2.8287, 0.9337, 0.2771, 0.0966, 0.0158, 0.0111]
MATCHED_BULK = with_values(
    BULK, {"ansatz.jastrow": {"kind": "spline", "a": 1, "cutoff": 7.15, "coefficients": _MATCHED}}
)

SPRING = 0.075
# The ground state has r0 = sqrt(2) and a Jastrow strength of 0.025.
TRAP = _deck(
    {"kind": "cubic", "size": [1, 1, 1], "spacing": 0.6, "atoms": 20},
    {
        "hbar2_over_m": 1,
        "pair": {"kind": "power_law", "strength": SPRING, "exponent": 2},
        "external": {"kind": "harmonic", "k": 1},
    },
    sites={"kind": "gaussian", "r0": 1.5},
    jastrow={"kind": "power_law", "strength": 0.02, "exponent": 2},
)


# Gordillo and Boronat's phases on one sheet. `rbqmc optimize` chose the Jastrow factors.
# A wider site factor has a lower VMC energy, but its vacancies take thousands of sweeps to heal.
SOLID = _deck(
    {"kind": "triangular", "size": [10, 12], "spacing": 4.26, "boundary": "periodic"},
    {"pair": {"kind": "aziz_1987"}, "external": {"kind": "site_sum", "layers": 1}},
    sites={"kind": "gaussian", "r0": 1.6},
    surface={"kind": "bound_state", "corrugated": True},
    jastrow={
        "kind": "spline",
        "a": 2.533,
        "cutoff": 10,
        "coefficients": [0, 0.037, -0.249, 1.654, 1.034, 0.432, 0.211, 0.298, 0.105, -0.033],
    },
)
LIQUID = with_values(
    SOLID,
    {
        "lattice.size": [8, 10],
        "lattice.atoms": 55,
        "ansatz.sites": None,
        "ansatz.jastrow.a": 2.585,
        "ansatz.jastrow.coefficients": [0, 0.004, 0.069, 0.367, 0.579, 0.220, 0.119, 0.134, 0.100, 0.027],
    },
)
