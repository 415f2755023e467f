"""The condensate of a run that rbqmc 0.2 began, whose matrix lies between other orbitals than today's."""

import numpy as np

from rbqmc_cli.analysis.reports.estimates import plateau_of
from rbqmc_cli.analysis.statistics.eigenvalue import largest_eigenvalue
from rbqmc_cli.arrays import Array
from rbqmc_cli.model.separations import longest_separation
from rbqmc_cli.model.system import Model
from rbqmc_cli.observables.bins import Bins
from rbqmc_cli.observables.observable import Observable, Setting
from rbqmc_cli.observables.orbitals.variables import Variable, choose_variables
from rbqmc_cli.storage.results import Results

_MATRIX = "condensate_matrix"
_LAST_FORMAT = 2


def earlier_orbitals_suit(model: Model) -> bool:
    """Whether the orbitals of 0.2 could give the condensate: a constant in a box, and else ten round ones."""
    variables = choose_variables(model)
    if model.external.vertical:  # whose excited states hold next to no atoms
        variables = [variable for variable in variables if variable.axes != (2,)]
    return variables == ([] if model.edges.any() else [Variable(tuple(range(model.axes)), True)])


def with_todays_matrix(
    stored: Results, setting: Setting, observables: list[Observable]
) -> dict[str, dict[str, Array]]:
    """The stored observables, with each earlier block's matrix replaced by its eigenvalue times 1.

    Such a block keeps its value for any orbital, and has no say in the choice of the orbital.
    """
    groups = stored.observables
    if _MATRIX not in groups or stored.format_version > _LAST_FORMAT:
        return groups
    (size,) = (observable.shape[0] for observable in observables if observable.name == _MATRIX)
    sums = _earlier_sums(stored, setting)[:, None, None] * np.eye(size)
    return groups | {_MATRIX: groups[_MATRIX] | {f"{setting.estimator}_sums": sums}}


def _earlier_sums(stored: Results, setting: Setting) -> Array:
    """[blocks]: the sums of the largest eigenvalue."""
    model = setting.model
    curves, matrices, closed = (
        stored.observables[name][f"{setting.estimator}_sums"]
        for name in ("one_body_density_matrix", _MATRIX, "closed_weight")
    )
    if model.edges.any() and not model.thermal:
        # The matrix held the level of n(r), above which the share at k = 0 lies by the hump around r = 0.
        level = plateau_of(curves)
        shells = Bins(0.0, longest_separation(setting.deck, model), curves.shape[1]).shells(model.axes)
        return level + (curves - level[:, None]) @ shells / model.edges[model.along].prod()
    if not closed.any():
        return matrices[:, 0, 0]
    return largest_eigenvalue(matrices, closed[:, 0], np.ones(len(closed)), is_symmetric=True).blocks
