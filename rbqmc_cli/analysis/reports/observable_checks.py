"""What a run's observables say about their own soundness."""

from collections.abc import Iterator, Sequence

import numpy as np

from rbqmc_cli.analysis.reports.estimates import Estimate, block_means
from rbqmc_cli.analysis.statistics.blocks import FEWEST_BLOCKS, average_blocks
from rbqmc_cli.arrays import Array
from rbqmc_cli.formatting import with_error
from rbqmc_cli.storage.results import Results

FEWEST_ANCESTORS = 20
_TOLERATED_LOSS = 1e-3  # of the atoms, beyond a density's bins
_RANGE_KEYS = {
    "density_x": "extent",
    "density_z": "z_min and z_max",
    "density_plane": "extent",
    "density_radial": "r_max",
}


def observable_warnings(results: Results, estimates: Sequence[Estimate], after: int) -> list[str]:
    """`after` is the last step that is left out."""
    if not results.observables or results.step <= results.warmup:
        return []
    if not estimates:
        return ["No observation has been made since the warm-up. Run longer, or lower observables.every."]
    warnings = [*_kinetic_estimators(results, after), *_forward_walking(results, estimates, after)]
    warnings += _lost_atoms(results, estimates)
    if "closed_weight" in results.observables and not any(
        one.name == "condensate_fraction" for one in estimates
    ):
        warnings.append("The open paths never closed, so the density matrix has no norm yet. Run longer.")
    # Nobody asked for the potential along the path, whose own check allows for its errors.
    asked = [estimate for estimate in estimates if estimate.name != "potential_along_path"]
    if names := dict.fromkeys(estimate.name for estimate in asked if not estimate.reliable):
        warnings.append(
            f"The run is too short, or still drifts, for reliable errors of {', '.join(names)}. Run longer."
        )
    return warnings


def _difference(results: Results, first: tuple[str, str], second: tuple[str, str], after: int) -> Array:
    """[2, *shape]: the difference of two (name, estimator), block by block, and its error; or zeros."""
    (one, weights), (other, _) = (block_means(results, *which, after) for which in (first, second))
    if len(weights) < FEWEST_BLOCKS:
        return np.zeros(2)
    return np.array(average_blocks(one - other, weights)[:2])


def _kinetic_estimators(results: Results, after: int) -> Iterator[str]:
    if "kinetic_gradient_energy" not in results.observables:
        return
    first, second = ((f"{name}_energy", "variational") for name in ("kinetic", "kinetic_gradient"))
    difference, error = _difference(results, first, second, after)
    if abs(difference) > 4 * error > 0:
        remedy = "Lengthen vmc.warmup, and check that the trial function is smooth."
        if results.time_step is not None:
            remedy = "Lower vmc.time_step or use vmc.method: metropolis; or lengthen vmc.warmup."
        yield (
            "The two estimators of the kinetic energy differ by "
            f"{with_error(difference, error, results.units.energy)}, so the walkers do not sample the trial "
            f"function exactly. {remedy}"
        )


def _forward_walking(results: Results, estimates: Sequence[Estimate], after: int) -> Iterator[str]:
    if "forward_time" not in results.diagnostics:
        return
    pure = [estimate.name for estimate in estimates if estimate.estimator == "pure"]
    if not pure:
        yield "There is no pure estimate yet: the first takes 1.5 observables.forward_time of averaged steps."
        return
    moving = []
    for name in (name for name in pure if name != "kinetic_energy"):
        change, error = _difference(results, (name, "pure"), (name, "pure_half"), after)
        scores = np.ravel(change)[np.ravel(error) > 0] / np.ravel(error)[np.ravel(error) > 0]
        # Three standard errors for one number, and less for the mean square of many.
        if len(scores) and np.mean(scores**2) > 2 + 7 / len(scores) ** 0.25:
            moving.append(name)
    if moving:
        yield (
            f"The pure estimates of {', '.join(moving)} still change between half of the forward time and "
            "all of it, so they may keep part of the mixed bias. Raise observables.forward_time."
        )
    if (ancestors := results.diagnostics["ancestors"]) < FEWEST_ANCESTORS:
        yield (
            f"After the forward time the walkers descend from only about {ancestors:.2g} ancestors, which "
            "biases the pure estimates. Raise dmc.walkers, improve the ansatz, or lower "
            "observables.forward_time."
        )


def _lost_atoms(results: Results, estimates: Sequence[Estimate]) -> Iterator[str]:
    for estimate in estimates:
        if estimate.name in _RANGE_KEYS and estimate.estimator == results.definition.estimator:
            lost = 1 - np.sum(estimate.value * results.observables[estimate.name]["bin_size"]) / results.atoms
            if lost > _TOLERATED_LOSS:
                yield (
                    f"{lost:.1%} of the atoms lie outside the bins of observables.{estimate.name}. To see "
                    f"them, widen its {_RANGE_KEYS[estimate.name]}."
                )
