"""Liquid helium at a temperature: against other path integrals, and against its ground state."""

from collections.abc import Iterator

from rbqmc_cli.analysis.summary import Summary
from rbqmc_cli.deck.loading import with_values
from scripts.fixed_sampling import shipped
from scripts.validate.comparison import HELIUM_CAP, Comparison, Row, Shown, Value
from scripts.validate.paths import bulk_ground_state, observed, per_atom
from scripts.validate.pictures import draw_transition
from scripts.validate.runner import Runner
from scripts.validate.systems import BULK

# By the temperature: the density, and the kinetic and potential energies per atom. These and the superfluid
# fractions are from PIMC/He_liquid of VesaApaja/Book_Codes, which credits the energies to Boninsegni.
PUBLISHED = {
    1.1765: (0.02182, Value(14.123, 0.028), Value(-21.313, 0.003)),
    1.6: (0.02183, Value(14.334, 0.034), Value(-21.344, 0.004)),
    2.0: (0.02191, Value(14.862, 0.071), Value(-21.481, 0.008)),
}
SUPERFLUID = {1.6: Value(0.83, 0.03), 2.0: Value(0.53, 0.03)}
SUPERFLUID_CAP = 0.03
TIME_STEP = 0.0125
OTHER_STEPS = {0.025: 40_000, 0.00625: 300_000}  # the sweeps at the lowest temperature, by the time step
# Real helium's energy per atom above its ground state there, in K: the integral of T dS, for S as a power of
# T through 0.0395 and 0.0515 J/(g K) at 1.153 and 1.203 K (Donnelly and Barenghi's table 8.1).
HEAT = Value(0.022, 0.001)
TEMPERATURES = [1.2, 1.6, 2.0, 2.2, 2.4, 2.7, 3.0]


def _liquid(run: Runner, temperature: float, time_step: float, steps: int) -> Summary:
    observables = {"energies": True, "superfluid_fraction": True}
    deck = with_values(BULK, {"lattice.density": PUBLISHED[temperature][0], "observables": observables})
    slices = round(1 / (temperature * time_step))
    keys = {"temperature": temperature, "time_step": 1 / (temperature * slices), "steps": steps}
    return run(f"warm_{temperature:g}_{slices}", "pimc", deck, walkers=2, warmup=2000, **keys).runs[0]


def warm_liquid(run: Runner) -> Iterator[Row]:
    """The bulk liquid at a temperature, per atom"""
    for temperature, (_, *parts) in PUBLISHED.items():
        summary = _liquid(run, temperature, TIME_STEP, 50_000)
        yield Shown(f"{temperature:g} K, energy", per_atom(summary))
        # No test: the source names no pair potential, and helium's differ by 0.1 K or more.
        for name, known in zip(("kinetic", "potential"), parts, strict=True):
            ours = observed(summary, f"{name}_energy", "thermal").per(summary.atoms)
            yield Shown(f"{temperature:g} K, {name}", ours, "Boninsegni, at second hand", known)

    lowest = min(PUBLISHED)
    steps = [_liquid(run, lowest, time_step, sweeps) for time_step, sweeps in OTHER_STEPS.items()]
    for summary in steps:
        yield Shown(f"{lowest:g} K, dt = {summary.results.time_step:.3g}", per_atom(summary))
    ours = per_atom(steps[-1]).less(HEAT)
    ground = bulk_ground_state(run)
    quantity = f"{lowest:g} K, the shortest step, less the heat"
    yield Comparison(quantity, ours, ground, "`pigs`", cap=HELIUM_CAP, known_is_ours=True)


def transition(run: Runner) -> Iterator[Row]:
    """The superfluid fraction of `superfluid_helium`"""
    deck = shipped("superfluid_helium")
    trend = run.scan("transition", "pimc", deck, "pimc.temperature", TEMPERATURES).trend
    for temperature, fraction in zip(TEMPERATURES, trend.numbers["superfluid_fraction"], strict=True):
        quantity = f"{temperature:g} K"
        ours = Value(float(fraction.value), float(fraction.error), fraction.reliable)
        if known := SUPERFLUID.get(temperature):
            yield Comparison(quantity, ours, known, "a program of V. Apaja's", cap=SUPERFLUID_CAP)
        else:
            yield Shown(quantity, ours)
    draw_transition(run.folder, trend)
