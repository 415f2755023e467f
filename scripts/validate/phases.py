"""The dilute gas, the liquid's equation of state and the solid."""

import math
from collections.abc import Iterator

from rbqmc_cli import with_values
from rbqmc_cli.analysis.reports.trend import Trend
from scripts.fixed_sampling import shipped
from scripts.validate.comparison import LIMIT, Comparison, Row, Shown, Value
from scripts.validate.paths import observed, per_atom
from scripts.validate.pictures import draw_equation_of_state
from scripts.validate.runner import Runner

GAS_PARAMETER = 1e-5  # n a^3
DENSITIES = [0.0195, 0.0205, 0.0215, 0.0225, 0.0235, 0.0245]
HELIUM_DENSITY = 0.02186  # per A^3, at zero pressure
# In K: a fifth of the energy of the longest phonon in the crystal's box, so that it is in its ground state.
COLD = 1.25
PEAK_CAP = 0.005


def _fitted(trend: Trend, name: str, error_name: str) -> Value:
    """NaN, and unreliable, where the scan gives no number."""
    fit = trend.to_json()["scan_fit"]
    if trend.refusal:
        return Value(math.nan, math.nan, reliable=False)
    return Value(fit[name], fit[error_name], fit["reliable"])


def dilute_gas(run: Runner) -> Iterator[Row]:
    """Hard spheres at n a^3 = 1e-5 by DMC, over the mean field's 2 pi n a hbar^2/m per atom"""
    settings = [f"lattice.density={GAS_PARAMETER}", "observables=null", "output.trajectory_every=0"]
    settings.append("dmc={walkers: 40, warmup: 600, steps: 12000, time_step: 20}")
    deck = shipped("hard_sphere_gas", *settings)
    # 64 atoms do not lie on the line in 1/atoms.
    trend = run.scan("gas", "dmc", deck, "lattice.size", [[edge] * 3 for edge in (5, 7, 10)]).trend
    mean_field = 2 * math.pi * GAS_PARAMETER
    root = math.sqrt(GAS_PARAMETER)
    for point in trend.points:
        yield Shown(f"{point.first.atoms} atoms", per_atom(point.first).per(mean_field))
    ours = _fitted(trend, "energy_per_atom", "error_per_atom").per(mean_field)
    known = Value(round(1 + 128 / (15 * math.sqrt(math.pi)) * root, 5))
    # The series' next term, Wu's, says how far its second can be trusted.
    following = abs(8 * (4 * math.pi / 3 - math.sqrt(3)) * GAS_PARAMETER * math.log(GAS_PARAMETER))
    source = "Lee, Huang and Yang, to within the next term"
    yield Comparison("1/atoms to 0", ours, known, source, following, cap=following / LIMIT)


def equation_of_state(run: Runner) -> Iterator[Row]:
    """The bulk liquid against its density, by paths, per atom"""
    deck = shipped("bulk_liquid", "pigs.steps=3000")
    trend = run.scan("state", "pigs", deck, "lattice.density", DENSITIES).trend
    density = _fitted(trend, "equilibrium_density", "equilibrium_density_error")
    tolerance = 0.02 * HELIUM_DENSITY
    known = Value(HELIUM_DENSITY)
    source = "real helium's, to 2%"
    yield Comparison("Equilibrium density, in /A^3", density, known, source, tolerance, cap=tolerance / LIMIT)
    yield Shown("Its energy", _fitted(trend, "energy_per_atom", "error_per_atom"))
    draw_equation_of_state(run.folder, trend)


def solid(run: Runner) -> Iterator[Row]:
    """180 atoms of hcp helium at 0.0294 /A^3"""
    deck = shipped("solid_helium", "output.trajectory_every=0")
    (variational,) = run("hcp", "vmc", deck).runs
    yield Shown("Energy per atom, VMC", per_atom(variational))
    yield Shown("Bragg peak, VMC", observed(variational, "bragg_peak", "variational"))
    # At one time step the two kinds of path have the same action, and only the first has a trial function.
    keys = {"walkers": 1, "time_step": 0.01, "warmup": 400, "steps": 12_000}
    (ground,) = run("hcp", "pigs", deck, projection_time=0.5, **keys).runs
    (cold,) = run("hcp", "pimc", with_values(deck, {"pimc.temperature": COLD}), **keys).runs
    yield Shown("Energy per atom, `pigs`", per_atom(ground))
    ours = observed(ground, "bragg_peak")
    known = observed(cold, "bragg_peak", "thermal")
    yield Comparison(
        "Bragg peak, `pigs`", ours, known, f"`pimc` at {COLD} K", cap=PEAK_CAP, known_is_ours=True
    )
