"""Paths on a line, where atoms may pass through each other."""

import numpy as np
import pytest
from fixed_runs import run_pigs, run_pimc
from ground_states import ORBITAL, TWO_BODY, bethe, deck, ring
from scipy import linalg, special
from scipy.interpolate import RegularGridInterpolator
from thermal_decks import TRAP, agrees, run, thermal

from rbqmc_cli import InputError, with_values
from rbqmc_cli.paths.action.exact.line import solve_line

NO_FRACTION = {"superfluid_fraction": False}
TIME = 0.5  # with D = 1, a pair's link is then 1 long


def weights(action, x):
    """exp(-u) [x, x'], as the kernels interpolate it."""
    first, second = np.meshgrid(x, x, indexing="ij")
    u0, across, along = ((values[:, None] + values) / 2 for values in action.radial(np.abs(x)))
    places = np.abs(np.stack([first, second], axis=-1)).clip(*action.nodes[[0, -1]])
    same, crossing = (RegularGridInterpolator([action.nodes] * 2, side)(places) for side in action.remainders)
    bends = across * (first - second) ** 2 + along * (np.abs(first) - np.abs(second)) ** 2
    return np.exp(-u0 - bends - np.where(first * second < 0, crossing, same))


def relative_miss(ours, exact, free, state):
    """Beside all that the potential does to a link of this state."""
    return state @ np.abs(ours - exact) @ state / (state @ np.abs(exact - free) @ state)


@pytest.mark.parametrize("strength", [1e-4, 0.03, 1, 30, 1e3, 1e6, -1e-4, -0.1, -3, -10])
def test_a_contact_has_its_known_density_matrix(strength):
    x = 0.016 * (np.arange(-300, 300) + 0.5)
    detours, free = np.abs(x[:, None]) + np.abs(x), np.exp(-((x[:, None] - x) ** 2) / (4 * TIME))
    tail = special.erfcx((detours + strength * TIME) / (2 * np.sqrt(TIME)))
    exact = free - np.exp(-(detours**2) / (4 * TIME)) * strength * np.sqrt(np.pi * TIME) / 2 * tail
    ours = free * weights(solve_line(np.zeros_like, 1, TIME, 1, contact=strength), x)
    state = np.abs(x) + 2 / strength if strength > 0 else np.exp(strength * np.abs(x) / 2)
    assert relative_miss(ours, exact, free, state) < 2e-3


POTENTIALS = {
    "negligible": lambda r: 1e-4 * np.exp(-((r / 0.7) ** 2)),
    "narrow": lambda r: 100 * np.exp(-((r / 0.1) ** 2)),
    "high": lambda r: 1e4 * np.exp(-((r / 0.5) ** 2)),
    "well": lambda r: -20 * np.exp(-((r / 0.3) ** 2)),
    "wide": lambda r: np.exp(-((r / 4) ** 2)),
    "shell": lambda r: 5 * np.exp(-(((r - 4) / 0.3) ** 2)),
    "spring": lambda r: 0.2 * r * r,
    "step": lambda r: 10.0 * (r < 1),
    "dipoles": lambda r: (r**-3.0).clip(max=1e8),
}


@pytest.mark.parametrize("name", POTENTIALS)
def test_a_potential_has_the_density_matrix_of_its_eigenstates(name):
    step, count, inner = 0.025, 960, slice(240, 720)
    x = step * (np.arange(count) + 0.5 - count / 2)
    kinetic = linalg.circulant(np.fft.ifft((2 * np.pi * np.fft.fftfreq(count, step)) ** 2).real)
    levels, states = linalg.eigh(kinetic + np.diag(POTENTIALS[name](np.abs(x))), subset_by_index=(0, 120))
    exact = states[inner] * np.exp(-TIME * levels) @ states[inner].T
    x = x[inner]
    free = step * np.exp(-((x[:, None] - x) ** 2) / (4 * TIME)) / np.sqrt(4 * np.pi * TIME)
    ours = free * weights(solve_line(POTENTIALS[name], 1, TIME, 1.5), x)
    assert relative_miss(ours, exact, free, exact.sum(axis=1)) < 2e-3


def contact(strength):
    return {"kind": "contact", "strength": strength}


def test_a_negligible_repulsion_leaves_the_cloud_as_wide_as_the_ideal_gas():
    pair = {"kind": "gaussian", "height": 1e-3, "radius": 0.3}
    cloud = deck(
        {"dimensions": 1, "size": [10], "spacing": 0.3},
        TRAP | {"pair": pair},
        {"orbital": ORBITAL},
        pigs={"walkers": 16, "warmup": 100, "steps": 600},
        observables={"mean_square_radius": True},
    )
    (summary,) = run_pigs(cloud, threads=1).runs
    square = summary.observable("mean_square_radius", "pure")
    assert abs(square.value - 0.5) < 4 * square.error < 0.04
    first_order = 45 * 1e-3 / np.sqrt(1 + 2 / 0.3**2)
    assert abs(summary.energy - 5 - first_order) < 4 * summary.error < 2e-4


@pytest.mark.parametrize(
    "pair", [contact(1e6), {"kind": "hard_sphere", "diameter": 2e-3}], ids=["contact", "rods"]
)
def test_impenetrable_bosons_have_the_energy_of_free_fermions(pair):
    """The rods are so thin that their length changes it by far less than its error."""
    summary = run(
        thermal(
            {"dimensions": 1, "size": [4]},
            TRAP | {"pair": pair},
            2.5,
            NO_FRACTION,
            time_step=0.05,
            steps=1800,
        )
    )
    exact = 8 + sum(k / np.expm1(k / 2.5) for k in range(1, 5))
    assert agrees(summary, "energy", exact, 0.2)
    assert agrees(summary, "thermodynamic", exact, 0.6)


def two_on_a_ring(strength, length, temperature):
    """The separation is antiperiodic where the total momentum is an odd multiple of 2 pi/L."""
    step, energies = length / 1200, []
    for parity in (0, 1):
        diagonal = np.full(600, 2 / step**2)
        diagonal[0] += 1 / (2 / strength + step / 2) / step - 1 / step**2
        diagonal[-1] += (2 * parity - 1) / step**2
        levels = linalg.eigvalsh_tridiagonal(diagonal, np.full(599, -1 / step**2))[:30]
        energies += [levels + (np.pi * (2 * n + parity) / length) ** 2 for n in range(-8, 9)]
    energies = np.ravel(energies)
    return np.average(energies, weights=np.exp(-(energies - energies.min()) / temperature))


@pytest.mark.parametrize(("strength", "time_step"), [(1e-4, 0.025), (3, 0.1), (1e4, 0.05), (-6, 0.1)])
def test_two_atoms_on_a_ring_are_exact_at_a_long_time_step(strength, time_step):
    lattice = {"dimensions": 1, "size": [2], "spacing": 2, "boundary": "periodic"}
    summary = run(thermal(lattice, {"pair": contact(strength)}, 1, time_step=time_step, steps=1500))
    assert agrees(summary, "energy", two_on_a_ring(strength, 4, 1), 0.1)


@pytest.mark.long
def test_the_lieb_liniger_gas_has_bethes_energy():
    times = {"walkers": 32, "warmup": 100, "steps": 800, "time_step": 0.01, "projection_time": 1}
    report = run_pigs(with_values(ring(6, contact(2), TWO_BODY), {"pigs": times}), threads=1)
    assert abs(report.energy - bethe(6, 2)) < 4 * report.error < 0.02


def soliton(time_step):
    lattice = {"dimensions": 1, "size": [5], "spacing": 0.15}
    return thermal(lattice, TRAP | {"pair": contact(-2)}, 2, NO_FRACTION, time_step=time_step)


@pytest.mark.long
def test_a_contacts_bias_falls_as_the_first_power_of_the_step():
    """The exact energy is McGuire's, that of the centre of mass, and the trap's at the first order."""
    keys = {"pimc.temperature": 0.5, "pimc.steps": 500, "pimc.method": "pair_product"}
    report = run_pimc(with_values(soliton([0.04, 0.02]), keys), threads=1)
    gaps = np.random.default_rng(0).exponential(1 / (2 * np.array([4, 6, 6, 4])), (10**5, 4))
    places = np.cumsum(np.pad(gaps, ((0, 0), (1, 0))), axis=1)
    exact = -20 + 0.5 / np.tanh(1) + 5 / 2 * places.var(axis=1).mean()
    short, long = sorted(report.runs, key=lambda run: run.results.time_step)
    power = np.log2((long.energy - exact) / (short.energy - exact))
    error = np.hypot(*(run.error / (run.energy - exact) for run in report.runs)) / np.log(2)
    assert abs(power - report.result.power) < 4 * error < 0.5


def test_a_step_that_no_move_could_follow_is_refused():
    with pytest.raises(InputError, match="bound pair"):
        run_pimc(with_values(soliton(0.1), {"hamiltonian.pair.strength": -100}), threads=1)
