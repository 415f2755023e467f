"""The condensate of a run that rbqmc 0.2 began, whose matrix lies between other orbitals than today's."""

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.system import Model
from rbqmc_cli.observables.base.bins import Bins
from rbqmc_cli.observables.base.setting import Setting
from rbqmc_cli.observables.base.stored import Groups
from rbqmc_cli.observables.density_matrix.eigenvalue import largest_eigenvalue
from rbqmc_cli.observables.density_matrix.estimates import plateau_of
from rbqmc_cli.observables.density_matrix.keys import KEY, MATRIX, NORM
from rbqmc_cli.observables.density_matrix.orbitals.basis import choose_degrees
from rbqmc_cli.observables.density_matrix.orbitals.variables import Variable, choose_variables
from rbqmc_cli.observables.density_matrix.separations import longest_separation

LAST_FORMAT = 2  # of the files with those orbitals


def earlier_orbitals_suit(model: Model) -> bool:
    """Whether the orbitals of 0.2 could give the condensate: a constant in a box, and else ten round ones."""
    variables = choose_variables(model)
    if model.hamiltonian.substrate:  # whose excited states hold next to no atoms
        variables = [variable for variable in variables if variable.axes != (2,)]
    if model.edges.any():
        return not variables
    return variables == [Variable(tuple(range(model.box.axes)), is_even=True)]


def with_todays_matrix(groups: Groups, setting: Setting, holds_plateau_in_box: bool) -> Groups:
    """The stored groups, with each earlier block's matrix replaced by its eigenvalue times 1.

    Such a block keeps its value for any orbital, and has no say in the choice of the orbital.
    """
    model = setting.model
    sums = f"{setting.estimator}_sums"
    if holds_plateau_in_box and model.edges.any():
        eigenvalues = _share_at_rest(groups[KEY][sums], setting)
    else:
        eigenvalues = _eigenvalues(groups[MATRIX][sums], groups[NORM][sums])
    orbitals = len(choose_degrees(len(choose_variables(model))))
    matrices = eigenvalues[:, None, None] * np.eye(orbitals)
    return groups | {MATRIX: groups[MATRIX] | {sums: matrices}}


def _share_at_rest(curves: Array, setting: Setting) -> Array:
    """[blocks]: the share at k = 0, which lies above the level of n(r) by the hump around r = 0."""
    model = setting.model
    level = plateau_of(curves)
    shells = Bins(0.0, longest_separation(setting.deck, model), curves.shape[1]).shells(model.box.axes)
    return level + (curves - level[:, None]) @ shells / model.edges[model.box.along].prod()


def _eigenvalues(matrices: Array, closed: Array) -> Array:
    """[blocks], from `matrices` [blocks, n, n] and their norms [blocks, 1]."""
    if not closed.any():
        return matrices[:, 0, 0]
    return largest_eigenvalue(matrices, closed[:, 0], np.ones(len(closed)), is_symmetric=True).blocks
