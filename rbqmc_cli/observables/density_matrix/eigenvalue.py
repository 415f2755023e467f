"""The largest eigenvalue of a matrix that is known only as a noisy mean over blocks.

That of the mean itself is too large, because its eigenvector fits the noise. With the eigenvector of the
other blocks, each block's value is too small, by as much to second order in the noise. The mean of the two
has neither bias. Where they differ by more than the error allows, only the leading rows and columns are used.
"""

from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array

_GROUPS = 16  # of neighbouring blocks, which are left out together since they may be correlated
_TOLERATED_GAP = 2.0  # in standard errors; their mean then lies within one of the truth, whatever the order
_SHRINKING = 0.75  # of the rows, from one try to the next


class Eigenvalue(NamedTuple):
    """`blocks` [blocks] has each one's value. `last_gain` is what the later half of the rows in use added.

    That gain stands for what further rows would add.
    """

    blocks: Array
    last_gain: float


def largest_eigenvalue(matrices: Array, norms: Array, weights: Array, is_symmetric: bool) -> Eigenvalue:
    """Of the mean of `matrices` [blocks, n, n], whose rows go from the most important to the least.

    The blocks have `weights`. The result is meant to be divided by the mean of `norms` [blocks].
    """
    if is_symmetric:
        matrices = (matrices + matrices.mT) / 2
    size = matrices.shape[1]
    while True:
        fitted, crossed = _block_values(matrices[:, :size, :size], weights, is_symmetric)
        gap = abs(np.average(fitted - crossed, weights=weights))
        if size == 1 or gap <= _TOLERATED_GAP * _rough_error(fitted, norms, weights):
            break
        size = int(_SHRINKING * size)
    blocks = (fitted + crossed) / 2
    half = (size + 1) // 2
    coarser = np.mean(_block_values(matrices[:, :half, :half], weights, is_symmetric), axis=0)
    return Eigenvalue(blocks, float(np.average(blocks - coarser, weights=weights)))


def _block_values(matrices: Array, weights: Array, is_symmetric: bool) -> tuple[Array, Array]:
    """Each [blocks]: between the eigenvectors of all blocks, and between those of the other groups."""
    whole = np.tensordot(weights, matrices, 1)
    fitted = _between_eigenvectors(matrices, whole, is_symmetric)
    if len(weights) == 1:
        return fitted, fitted
    crossed = np.empty(len(weights))
    for group in np.array_split(np.arange(len(weights)), min(_GROUPS, len(weights))):
        others = whole - np.tensordot(weights[group], matrices[group], 1)
        crossed[group] = _between_eigenvectors(matrices[group], others, is_symmetric)
    return fitted, crossed


def _between_eigenvectors(matrices: Array, source: Array, is_symmetric: bool) -> Array:
    """[blocks]: the matrices between the left and right eigenvectors of the source's largest eigenvalue."""
    if is_symmetric:
        left = right = np.linalg.eigh(source)[1][:, -1]
    else:
        values, vectors = np.linalg.eig(source)
        largest = np.argmax(values.real)
        right = vectors[:, largest]
        left = np.linalg.pinv(vectors)[largest]
    return np.real(matrices @ right @ left)


def _rough_error(values: Array, norms: Array, weights: Array) -> float:
    """Of the mean of the values, in their own unit, once that of the norms has been divided out."""
    ratio = np.average(values, weights=weights) / np.average(norms, weights=weights)
    return float(np.linalg.norm(weights * (values - ratio * norms)) / weights.sum())
