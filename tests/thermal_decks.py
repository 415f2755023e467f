"""Small systems at a temperature, for hbar^2/m = 1."""

from fixed_runs import run_pimc
from ground_states import deck

D = 12.119232
BOX = {"boundary": "periodic"}
TRAP = {"external": {"kind": "harmonic", "k": 1}}


def springs(strength):
    return TRAP | {"pair": {"kind": "power_law", "strength": strength, "exponent": 2}}


def thermal(lattice, hamiltonian, temperature, observables=None, functions=None, **keys):
    section = {
        "temperature": temperature,
        "walkers": 64,
        "warmup": 100,
        "steps": 900,
        "measure_every": 2,
    } | keys
    chosen = {"every": 3, "superfluid_fraction": True} | (observables or {})
    return deck(lattice, hamiltonian, None, functions, pimc=section, observables=chosen)


def run(deck):
    (summary,) = run_pimc(deck, threads=1).runs
    return summary


def measured(summary, name):
    if name == "energy":
        return summary.energy, summary.error
    if name == "thermodynamic":
        return summary.to_json()["thermodynamic_energy"], summary.to_json()["thermodynamic_energy_error"]
    estimate = summary.observable(name, "thermal")
    return estimate.value, estimate.error


def agrees(summary, name, expected, sharpness):
    """Within four errors, which are themselves below `sharpness`."""
    value, error = measured(summary, name)
    return abs(value - expected) < 4 * error < sharpness
