"""The two actions of paths at long time steps, beside exact values."""

from collections.abc import Iterator

import numpy as np

from rbqmc_cli import deck_from_dict, with_values
from rbqmc_cli.deck.sampling import ACTIONS, PAIR_PRODUCT, THREE_BODY
from scripts.validate.canonical import Springs
from scripts.validate.comparison import Comparison, Row, Shown, Value
from scripts.validate.paths import per_atom
from scripts.validate.runner import Runner
from scripts.validate.systems import BULK

HELIUM = Value(-7.1734, 0.0025)  # of 64 atoms, at zero time step
HELIUM_RUNS = ((PAIR_PRODUCT, 0.05), (THREE_BODY, 0.05), (THREE_BODY, 0.025), (THREE_BODY, 0.0125))
TONKS_ATOMS = 20
TONKS_TEMPERATURE = 2.5
TRAP = {"hbar2_over_m": 1, "external": {"kind": "harmonic", "k": 1}}


def _tonks_energy() -> float:
    """That of as many free fermions."""
    levels = np.arange(1, TONKS_ATOMS + 1)
    return TONKS_ATOMS**2 / 2 + float(np.sum(levels / np.expm1(levels / TONKS_TEMPERATURE)))


def three_body(run: Runner) -> Iterator[Row]:
    """The three-body action"""
    springs = deck_from_dict(
        {
            "lattice": {"kind": "cubic", "size": [2, 2, 1], "spacing": 1},
            "hamiltonian": TRAP | {"pair": {"kind": "power_law", "strength": 0.5, "exponent": 2}},
            "pimc": {"temperature": 0.5, "time_step": 0.25, "walkers": 64, "warmup": 200, "steps": 4000},
        }
    )
    exact = Value(Springs(4, 0.5, 0.5).energy)
    for method in ACTIONS:
        ours = Value.of(run(f"springs_{method}", "pimc", springs, method=method).result)
        yield Shown(f"4 atoms with springs, dt = 0.25, `{method}`", ours, known=exact)
    # What the term leaves out falls as dt^3, so at half that step it is within the cap.
    ours = Value.of(run("springs_halved", "pimc", springs, method=THREE_BODY, time_step=0.125).result)
    yield Comparison(f"The same, dt = 0.125, `{THREE_BODY}`", ours, exact, "exact", cap=0.02)

    tonks = deck_from_dict(
        {
            "lattice": {"kind": "cubic", "dimensions": 1, "size": [1], "spacing": 0.5, "atoms": TONKS_ATOMS},
            "hamiltonian": TRAP | {"pair": {"kind": "contact", "strength": 1e4}},
            "pimc": {"temperature": TONKS_TEMPERATURE, "walkers": 8, "warmup": 1000, "steps": 8000},
        }
    )
    for method in ACTIONS:
        ours = Value.of(run(f"tonks_{method}", "pimc", tonks, method=method, time_step=0.025).result)
        yield Shown(
            f"20 impenetrable atoms, dt = 0.025, `{method}`", ours, known=Value(round(_tonks_energy(), 2))
        )

    helium = with_values(BULK, {"vmc": {"method": "metropolis", "warmup": 300}})
    for method, time_step in HELIUM_RUNS:
        keys = {"method": method, "time_step": time_step, "projection_time": 0.2, "steps": 5000}
        ours = per_atom(run(f"helium_{method}_{time_step}", "pigs", helium, **keys))
        yield Shown(f"Liquid helium per atom, dt = {time_step:g}, `{method}`", ours, known=HELIUM)
