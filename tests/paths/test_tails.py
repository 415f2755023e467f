"""Two atoms whose only interaction lies beyond the cutoff, so that paths feel nothing but its tail."""

import numpy as np
import pytest
from fixed_runs import run_pigs
from ground_states import ORBITAL, deck
from marks import long_but
from scipy import integrate, linalg
from thermal_decks import run

EDGE, TEMPERATURE = 2.0, 0.5
SHAPES = {
    "film": ({"size": [1, 1], "kind": "file"}, [0, 0, 1]),
    "cylinder": ({"size": [1, 1, 2], "spacing": EDGE / 2, "boundary": "cylinder"}, [1, 1, 0]),
}


def shell(r):
    return -3 * np.exp(-(((r - 2.3) / 0.4) ** 2))


def pair_tail(b, shape):
    """A partner at the transverse distance b, spread evenly along the periodic axes."""
    along = np.linspace(0, 6, 601)
    energies = shell(np.hypot(b[:, None], along))
    return integrate.simpson(
        energies * (2 * np.pi * along / EDGE**2 if shape == "film" else 2 / EDGE), x=along
    )


def transverse_states(shape, wave):
    """The levels of the separation in the trap and the tail, and its mean square in each."""
    step, power = 0.02, int(shape == "cylinder")
    b = step * (np.arange(500) + 0.5)
    flows = (b[:-1] + step / 2) ** power / step**2
    diagonal = (np.r_[flows, 0] + np.r_[0, flows]) / b**power + b**2 / 4 + pair_tail(b, shape)
    diagonal += wave**2 / b**2 if power else 2 * wave * (b < step) / step**2
    levels, states = linalg.eigh_tridiagonal(diagonal, -flows / np.sqrt(b[1:] * b[:-1]) ** power)
    return levels + pair_tail(np.zeros(1), shape), b**2 @ states**2  # each atom meets its own images too


def system(shape, folder, **sections):
    lattice, springs = SHAPES[shape]
    if shape == "film":
        (folder / "two.xyz").write_text("2\n\nHe 0 0 0\nHe 1 1 0\n")
        lattice = {"kind": "file", "file": folder / "two.xyz", "spacing": None, "box": [EDGE, EDGE]}
        lattice["boundary"] = "periodic"
    hamiltonian = {"pair": "function", "external": {"kind": "harmonic", "k": springs}}
    return deck(lattice, hamiltonian, {"orbital": ORBITAL}, {"pair_potential": shell}, **sections)


@pytest.mark.parametrize("shape", long_but(SHAPES, "film"))
def test_the_ground_state(shape, tmp_path):
    times = {"walkers": 64, "warmup": 100, "steps": 1600, "time_step": 0.02, "projection_time": 3}
    (summary,) = run_pigs(system(shape, tmp_path, pigs=times, observables={"energies": True}), threads=1).runs
    levels, squares = transverse_states(shape, 0)
    axes = sum(SHAPES[shape][1])
    assert abs(summary.energy - (levels[0] + axes / 2)) < 4 * summary.error < 0.04
    trap = summary.observable("external_energy", "pure")
    assert abs(trap.value - (squares[0] + axes) / 4) < 4 * trap.error < 0.06
    assert abs(trap.value - axes / 2) > 8 * trap.error  # which paths that did not feel the tail would have


def test_a_film_at_a_temperature(tmp_path):
    """Along the film the atoms are free. Only the exchange knows the parity of their separation."""
    momenta = 2 * np.pi / EDGE * np.arange(-5, 6)

    def logarithm(beta):
        direct, exchanged = (np.exp(-scale * beta * momenta**2 / 2).sum() ** (4 // scale) for scale in (1, 2))
        even, odd = (np.exp(-beta * transverse_states("film", wave)[0]).sum() for wave in (0, 1))
        return np.log((direct * (even + odd) + exchanged * (even - odd)) / np.sinh(beta / 2))

    energy = (logarithm(1 / TEMPERATURE - 1e-4) - logarithm(1 / TEMPERATURE + 1e-4)) / 2e-4
    keys = {"temperature": TEMPERATURE, "walkers": 64, "warmup": 100, "steps": 1200, "time_step": 0.02}
    summary = run(system("film", tmp_path, pimc=keys))
    assert abs(summary.energy - energy) < 4 * summary.error < 0.08
