"""The means and errors of a run's observables, from the blocks in its file."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rbqmc_cli.analysis.statistics.blocks import FEWEST_BLOCKS, average_blocks
from rbqmc_cli.analysis.statistics.eigenvalue import largest_eigenvalue
from rbqmc_cli.analysis.statistics.series import Series
from rbqmc_cli.arrays import Array
from rbqmc_cli.paths.reports.diagnostics import PimcDiagnostics
from rbqmc_cli.storage.results import Results

ESTIMATORS = ("variational", "mixed", "pure", "thermal")
_RESPONSES = ("missing_response", "classical_response")
_OF_DENSITY_MATRIX = ("one_body_density_matrix", "condensate_matrix", "closed_weight")
_TOLERATED_UNRELIABLE_SHARE = 0.1
PLATEAU = 0.7  # of the range of n(r), from which on its bins make up `density_matrix_plateau`
_ROUGHEST_CONDENSATE = 0.25  # its error over its value


@dataclass(frozen=True)
class Estimate:
    """An observable's `value`, `error` and whether that error is `trusted`, each [*shape].

    `estimator` is variational, mixed, pure, thermal or extrapolated. `axes` gives the coordinates and their
    unit along each dimension; a single number has none.
    """

    name: str
    estimator: str
    unit: str
    axes: dict[str, tuple[Array, str]]
    value: Array
    error: Array
    trusted: Array

    @property
    def reliable(self) -> bool:
        """Empty bins, with no error, do not count toward the share of points that may be unreliable."""
        counted = max(int(np.count_nonzero(self.error)), 1)
        return bool(np.count_nonzero(~self.trusted) <= _TOLERATED_UNRELIABLE_SHARE * counted)

    def to_json(self) -> dict[str, Any]:
        axes = {name: {"values": values, "unit": unit} for name, (values, unit) in self.axes.items()}
        fields = {"value": self.value, "error": self.error, "unit": self.unit, "reliable": self.reliable}
        return fields | ({"axes": axes} if axes else {})


def block_means(results: Results, name: str, estimator: str, after: int) -> tuple[Array, Array]:
    """The means [blocks, *shape] and weights [blocks] of the blocks that begin later than step `after`."""
    arrays = results.observables[name]
    kept = (arrays[f"{estimator}_steps"] > after) & (arrays[f"{estimator}_weights"] > 0)
    weights = arrays[f"{estimator}_weights"][kept].astype(float)
    return (arrays[f"{estimator}_sums"][kept].T / weights).T, weights


def last_left_out(results: Results, energy: Series) -> int:
    """The last step that the energy's average leaves out. The observables leave it out too."""
    return int(results.series["step"][energy.skip - 1]) if energy.skip else 0


def estimate_observables(results: Results, energy: Series) -> list[Estimate]:
    estimates: dict[tuple[str, str], Estimate] = {}
    for name, arrays in results.observables.items():
        units = results.observable_units[name]
        axes = {
            key.removeprefix("axis_"): (arrays[key], units[key]) for key in arrays if key.startswith("axis_")
        }
        if name in _OF_DENSITY_MATRIX:
            if name == _OF_DENSITY_MATRIX[0]:
                estimates |= _density_matrix(results, axes, last_left_out(results, energy))
            continue
        if name in _RESPONSES:
            if name == _RESPONSES[0]:
                estimates |= _superfluid(results, axes["axis"][0], last_left_out(results, energy))
            continue
        for estimator in (estimator for estimator in ESTIMATORS if f"{estimator}_sums" in arrays):
            means, weights = block_means(results, name, estimator, last_left_out(results, energy))
            if len(weights):
                statistics = average_blocks(means, weights)
                estimates[name, estimator] = Estimate(
                    name, estimator, units[f"{estimator}_sums"], axes, *statistics
                )
    for estimator in ("pure", "thermal"):
        if potential := estimates.get(("potential_energy", estimator)):
            estimates["kinetic_energy", estimator] = _pure_kinetic(potential, energy)
    return list(estimates.values())


def _average_ratio(means: Array, norms: Array, weights: Array) -> tuple[Array, Array, Array]:
    """As `average_blocks`, of the ratio of two means."""
    norm = np.average(norms, axis=0, weights=weights)
    ratio = np.average(means, axis=0, weights=weights) / norm
    return average_blocks(ratio + (means - ratio * norms) / norm, weights)


def _superfluid(results: Results, axes: Array, after: int) -> dict[tuple[str, str], Estimate]:
    """Over all axes, and along each if there are several. A winding that never changed gives no error bar."""
    (missing, weights), (classical, _) = (block_means(results, name, "thermal", after) for name in _RESPONSES)
    parts = {"superfluid_fraction": (missing.sum(axis=1), classical.sum(axis=1))}
    for index, axis in enumerate(axes if len(axes) > 1 else ()):
        parts[f"superfluid_fraction_{'xyz'[axis]}"] = missing[:, index], classical[:, index]
    estimates = {}
    for name, (above, below) in parts.items() if len(weights) and classical.all() else ():
        value, error, trusted = _average_ratio(above, below, weights)
        figures, walkers = PimcDiagnostics.read(results.diagnostics), results.deck[results.kind]["walkers"]
        is_sampled = error > 0 and figures.is_exchange_sampled(walkers, results.atoms)
        error = np.array(error if error > 0 else np.nan)
        estimates[name, "thermal"] = Estimate(
            name, "thermal", "1", {}, value, error, np.array(trusted and is_sampled)
        )
    return estimates


def _density_matrix(
    results: Results, axes: dict[str, tuple[Array, str]], after: int
) -> dict[tuple[str, str], Estimate]:
    """n(r), which is 1 at r = 0; the largest eigenvalue; and in a box, the level at which n(r) ends."""
    estimator = results.definition.estimator
    (curves, weights), (matrices, _), (closed, _) = (
        block_means(results, name, estimator, after) for name in _OF_DENSITY_MATRIX
    )
    if not closed.any():
        return {}

    def fraction(name: str, means: Array, systematic: float = 0.0) -> Estimate:
        """Of `means` [blocks]. A `systematic` error, in their unit, adds to that of their scatter."""
        value, error, trusted = (part[0] for part in _average_ratio(means[:, None], closed, weights))
        error = np.hypot(error, systematic / np.average(closed[:, 0], weights=weights))
        # A few rare samples, or none, say nothing of their error.
        is_sampled = np.count_nonzero(means) >= FEWEST_BLOCKS and error < _ROUGHEST_CONDENSATE * value
        return Estimate(name, estimator, "1", {}, *map(np.array, (value, error, trusted and is_sampled)))

    # The mixed matrix has the ground state on one side and the trial function on the other.
    eigenvalue = largest_eigenvalue(matrices, closed[:, 0], weights, is_symmetric=estimator != "mixed")
    estimates = [
        Estimate(_OF_DENSITY_MATRIX[0], estimator, "1", axes, *_average_ratio(curves, closed, weights)),
        fraction("condensate_fraction", eigenvalue.blocks, eigenvalue.last_gain),
    ]
    if results.state["edges"].any():
        estimates.append(fraction("density_matrix_plateau", plateau_of(curves)))
    return {(estimate.name, estimator): estimate for estimate in estimates}


def plateau_of(curves: Array) -> Array:
    """[blocks]: the mean of the last bins of n(r), from `curves` [blocks, bins]."""
    return curves[:, round(PLATEAU * curves.shape[1]) :].mean(axis=1)


def _pure_kinetic(potential: Estimate, energy: Series) -> Estimate:
    """E - V. Forward walking holds only for functions of the positions, which the kinetic energy is not.

    The two errors are correlated, and their sum is a bound whatever the correlation.
    """
    return replace(
        potential,
        name="kinetic_energy",
        value=np.array(energy.reblocking.mean - potential.value),
        error=np.array(energy.reblocking.error + potential.error),
        trusted=potential.trusted & energy.reliable,
    )
