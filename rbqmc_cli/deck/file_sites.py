"""The sites of a file as a run uses them: joined across the periods that it drops, and repeated."""

import math
from dataclasses import dataclass

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.deck.structure_formats.structure import Structure

# Sites that span more periods than this are unwrapped, and do not just overhang the cell's faces.
_UNWRAPPED_SPAN = 1.05
# A gap between sites is the true edge of a body if it is this many times that across the cell's face.
_WIDER_GAP = 2.0
_ALIKE_GAP = 0.8  # of the widest
# In mean distances of the sites: the least gap between two layers of a crystal, and the least vacuum.
_LAYER_GAP = 0.5
_VACUUM = 2.0
_SAMPLED_SITES = 32


@dataclass(frozen=True)
class RepeatedSites:
    """The `basis` [sites, 3] of a file, with `size` copies along the rows of `cell` [3, 3]."""

    basis: Array
    cell: Array
    size: tuple[int, ...]

    def __eq__(self, other: object) -> bool:
        """Decks are compared with ==, which arrays do not allow."""
        return (
            isinstance(other, RepeatedSites)
            and self.size == other.size
            and np.array_equal(self.basis, other.basis)
            and np.array_equal(self.cell, other.cell)
        )

    @property
    def count(self) -> int:
        return len(self.basis) * math.prod(self.size)

    @property
    def lowest(self) -> float:
        """The least z of any site."""
        descents = np.minimum(self.cell[:, 2], 0) * (np.array(self.size) - 1)
        return float(self.basis[:, 2].min() + descents.sum())

    def positions(self) -> Array:
        """[count, 3], cell by cell, with x running fastest."""
        indices = np.indices(self.size[::-1]).reshape(3, -1)[::-1].T
        return (self.basis + (indices @ self.cell)[:, None]).reshape(-1, 3)

    def typical_spacing(self, box: tuple[float, ...]) -> float | None:
        """The median distance to the nearest other site, or None for a lone one.

        `box` has the periodic edges of one cell, and 0 along an open axis.
        """
        basis = self.basis.copy()
        for axis in np.flatnonzero(box):
            # Only a cluster in a mostly empty box must be joined: in bulk, any cut leaves most neighbours.
            periods = _periods_apart(basis[:, axis] / box[axis], least_gap=0.5, may_fold=True)
            basis[:, axis] -= periods * box[axis]
        # Two cells along an axis hold every kind of neighbour, and a sample keeps the cost at O(sites).
        sites = RepeatedSites(basis, self.cell, tuple(min(cells, 2) for cells in self.size)).positions()
        nearest = []
        for site in sites[:: 1 + len(sites) // _SAMPLED_SITES]:
            distances = np.linalg.norm(sites - site, axis=1)
            if distances.any():
                nearest.append(distances[distances > 0].min())
        return float(np.median(nearest)) if nearest else None


def joined_sites(structure: Structure, open_axes: list[int]) -> Array:
    """The sites [sites, 3], moved by whole periods so that they hold together along the run's open axes.

    A periodic file may hold half of a layer at the bottom of its cell and half at the top. Once the period
    is dropped, those halves would be a cell apart.
    """
    sites = structure.sites
    lengths = np.linalg.norm(structure.cell, axis=1)
    if structure.is_periodic is False or not lengths.any():
        return sites
    mean_distance = (lengths[lengths > 0].prod() / len(sites)) ** (1 / np.count_nonzero(lengths))
    # A box that may only enclose its sites, as LAMMPS' may, shows a period only by a vacuum within it.
    least_gap = mean_distance * (_LAYER_GAP if structure.is_periodic else _VACUUM)
    fractions = sites @ np.linalg.pinv(structure.cell)
    for axis in open_axes:
        if lengths[axis]:
            periods = _periods_apart(
                fractions[:, axis], least_gap / lengths[axis], bool(structure.is_periodic)
            )
            sites = sites - np.outer(periods, structure.cell[axis])
    return sites


def _periods_apart(fractions: Array, least_gap: float, may_fold: bool) -> Array:
    """The whole periods [sites] to subtract from `fractions` of a period; 0 if they hold together already.

    Unwrapped sites are first folded into one period. Then, if the widest gap lies within the sites and is
    above `least_gap`, those beyond it go down by a period.
    """
    periods = np.zeros(len(fractions))
    if may_fold and np.ptp(fractions) > _UNWRAPPED_SPAN:
        periods = np.floor(fractions)
    folded = fractions - periods
    ordered = np.sort(folded)
    gaps = np.diff(ordered)
    gap_across_face = 1 - np.ptp(folded)
    if len(gaps) and gaps.max() > max(least_gap, _WIDER_GAP * gap_across_face):
        # In a crystal many gaps are alike, and a cut at the highest moves the fewest sites.
        highest = np.flatnonzero(gaps >= _ALIKE_GAP * gaps.max())[-1]
        periods += folded > ordered[highest]
    return periods
