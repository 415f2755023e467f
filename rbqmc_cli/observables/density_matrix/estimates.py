"""From the stored blocks to n(r), the condensate fraction and the plateau; and how they are shown."""

import numpy as np

from rbqmc_cli.analysis.statistics.blocks import FEWEST_BLOCKS
from rbqmc_cli.arrays import Array
from rbqmc_cli.observables.base.estimate import Estimate
from rbqmc_cli.observables.base.stored import StoredBlocks, average_ratio
from rbqmc_cli.observables.density_matrix.eigenvalue import largest_eigenvalue
from rbqmc_cli.observables.density_matrix.keys import KEY, MATRIX, NORM

CONDENSATE = "condensate_fraction"
PLATEAU = "density_matrix_plateau"
_PLATEAU_START = 0.7  # of the range of n(r)
_ROUGHEST_FRACTION = 0.25  # its error over its value
_NO_CONDENSATE = 0.01  # a plateau below this, with its error


class CurveEstimate(Estimate):
    title = "One-body density matrix"
    symbol = "n(r)"
    levels_off = True


class CondensateEstimate(Estimate):
    scan_column = 2


class PlateauOfNormalFluid(Estimate):
    """It shows only that there is no condensate, so it is right that few samples reach it."""

    is_asked_for = False


def estimate_density_matrix(stored: StoredBlocks) -> list[Estimate]:
    """n(r), which is 1 at r = 0; the largest eigenvalue; and in a box, the level at which n(r) ends."""
    estimator = stored.estimator
    curves, weights = stored.means(KEY, estimator)
    matrices, _ = stored.means(MATRIX, estimator)
    closed, _ = stored.means(NORM, estimator)  # [blocks, 1]
    if not closed.any():
        return []

    def fraction(estimate_type: type[Estimate], name: str, means: Array, systematic: float) -> Estimate:
        """Of `means` [blocks]. A `systematic` error, in their unit, adds to that of their scatter."""
        (value,), (scatter,), (is_trusted,) = average_ratio(means[:, None], closed, weights)
        error = np.hypot(scatter, systematic / np.average(closed[:, 0], weights=weights))
        # A few rare samples, or none, say nothing of their error.
        is_sampled = np.count_nonzero(means) >= FEWEST_BLOCKS and error < _ROUGHEST_FRACTION * value
        trusted = np.array(is_trusted and is_sampled)
        return estimate_type(name, estimator, "1", {}, np.array(value), np.array(error), trusted)

    # The mixed matrix has the ground state on one side and the trial function on the other.
    eigenvalue = largest_eigenvalue(matrices, closed[:, 0], weights, is_symmetric=estimator != "mixed")
    estimates = [
        CurveEstimate(KEY, estimator, "1", stored.axes(KEY), *average_ratio(curves, closed, weights)),
        fraction(CondensateEstimate, CONDENSATE, eigenvalue.blocks, systematic=eigenvalue.last_gain),
    ]
    if stored.state["edges"].any():
        plateau = fraction(Estimate, PLATEAU, plateau_of(curves), systematic=0.0)
        is_normal = estimator == "thermal" and plateau.value + plateau.error < _NO_CONDENSATE
        estimates.append(PlateauOfNormalFluid(**vars(plateau)) if is_normal else plateau)
    return estimates


def plateau_of(curves: Array) -> Array:
    """[blocks]: the mean of the last bins of n(r), from `curves` [blocks, bins]."""
    first_bin = round(_PLATEAU_START * curves.shape[1])
    return curves[:, first_bin:].mean(axis=1)
