"""Warnings from what a run measured of itself. Each criterion is a ratio, so it holds in any units."""

from collections.abc import Iterator

from rbqmc_cli.deck.loading import value_at
from rbqmc_cli.deck.sampling import METROPOLIS
from rbqmc_cli.formatting import rounded
from rbqmc_cli.storage.results import Results

_LIMITED_FRACTION = 1e-3
_STIFFNESS = 0.05  # the share by which a step widens the narrowest distribution
_ACCEPTANCE = 0.85
_TIME_STEP_BIAS = 0.002  # of the kinetic energy
_KERNEL_BIAS, _KERNEL_ERROR = 1e-5, 1e-4  # of the energy's parts
_PATH_MOVES, _STUCK = ("bridge", "end", "height"), 0.02
_ERRORS = 3  # an estimated bias must exceed so many error bars


def is_unsampled(results: Results, error: float) -> bool:
    """Whether pairs that the run has hardly met hold more energy than its error bar allows for."""
    return abs(results.diagnostics.get("unsampled_energy", 0)) > _ERRORS * error


def diagnostic_warnings(results: Results, error: float, metropolis_bias: float | None) -> Iterator[str]:
    """`error` is that of the run's energy, and the bias that of its time step, both in K."""
    figures, kind, unit = results.diagnostics, results.kind, results.units.energy
    if is_unsampled(results, error):
        has_two_body = value_at(results.deck, "ansatz.jastrow.kind") == "two_body"
        yield (
            "The atoms have hardly ever come within the range of their interaction, so neither the energy "
            f"nor its error can be trusted: about {figures['unsampled_energy']:.2g} {unit} lies in "
            f"encounters that the run is too short to sample. Raise {kind}.steps or {kind}.walkers"
            + ("." if has_two_body else ", or set ansatz.jastrow to two_body.")
        )
    if symptom := results.time_step and _time_step_symptom(results, error, metropolis_bias):
        may_switch = results.method not in METROPOLIS and not results.definition.has_paths
        yield (
            f"{kind}.time_step is too long for this system: {symptom}. Lower it, or give a list of shorter "
            "ones to extrapolate" + (f", or use {kind}.method: metropolis." if may_switch else ".")
        )
    if (limited := figures.get("limited_fraction", 0)) > _LIMITED_FRACTION:
        yield (
            f"The limit on the branching energy acted on {limited:.2%} of the walker-steps, which biases the "
            f"energy. Lower {kind}.time_step, or improve the trial function."
        )
    if "unbatched_partners" in figures:
        yield (
            "Every move summed all pairs, which is exact but costs O(N): beyond random_batch.r_cut, the "
            "Jastrow factor's slope has no bound that would make a batch quicker. If it decays, raise r_cut."
        )
    if stuck := [move for move in _PATH_MOVES if figures.get(f"{move}_acceptance", 1) < _STUCK]:
        yield (
            f"Hardly any {stuck[0]} moves are accepted, so the paths may not have been sampled. Lower "
            f"{kind}.time_step, or raise {kind}.warmup, in which the moves are tuned."
        )
    yield from _kernel_warnings(figures, error, unit, results.deck.get("precision") == "double")


def _time_step_symptom(results: Results, error: float, metropolis_bias: float | None) -> str | None:
    figures, unit = results.diagnostics, results.units.energy
    if (acceptance := figures.get("acceptance", 1)) < _ACCEPTANCE:
        return f"only {acceptance:.0%} of the moves are accepted"
    bias, doubt = (
        figures.get("time_step_bias", figures.get("time_step_bias_size", 0)),
        figures.get("time_step_bias_error", 0),
    )
    tolerated = max(_ERRORS * error, _TIME_STEP_BIAS * figures.get("kinetic_size", 0))
    if abs(bias) > max(tolerated, _ERRORS * doubt):
        return f"it biases the energy by about {rounded(bias)} {unit}"
    if (stiffness := figures.get("step_stiffness", 0) ** results.definition.order(results.deck)) > _STIFFNESS:
        return (
            f"the trial function changes within a step, which distorts the density by about {stiffness:.0%}"
        )
    # Trotter's error of the weights is dt^2 D |grad E_L|^2 / 24, and a step changes E_L by sqrt(D dt) grad
    # E_L.
    change = figures.get("energy_change", 0) ** 2 - 2 * figures.get("batch_noise", 0) ** 2
    trotter = (results.time_step or 0) * change / 24
    if trotter > tolerated:
        return (
            f"the local energy changes within a step, which biases the weights by about {trotter:.2g} {unit}"
        )
    if metropolis_bias and metropolis_bias > tolerated:
        return f"to the first order, it raises the energy by about {metropolis_bias:.2g} {unit}"
    return None


def _kernel_warnings(figures: dict[str, float], error: float, unit: str, is_double: bool) -> Iterator[str]:
    if "energy_size" not in figures or "kernel_bias" not in figures:
        return
    size, bias, typical = figures["energy_size"], figures["kernel_bias"], figures["kernel_error"]
    is_biased = abs(bias) - 4 * figures["kernel_bias_error"] > max(error, _KERNEL_BIAS * size)
    if not (is_biased or typical > _KERNEL_ERROR * size):
        return
    miss = f"The local energy misses that of the formulae by {abs(bias) if is_biased else typical:.2g} {unit}"
    if figures.get("rounding_error", 0) > typical / 10:
        yield (
            f"{miss}, because the atoms are too far from the origin for single precision. Set precision: "
            "double, or centre the sites on the origin."
        )
    else:
        yield (
            f"{miss}, because the kernels' tables do not resolve the model. "
            + ("Smooth" if is_double else "Set precision: double, smooth")
            + " any feature narrower than 1% of its distance, and give lattice.spacing the atoms' true "
            "distance."
        )
