"""g(r): the density of other atoms at a distance r from an atom, divided by the mean density."""

import math
from collections.abc import Iterator

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from rbqmc_cli.deck.lattice import ROW_DISTANCE, Lattice
from rbqmc_cli.jit.simd.lanes import bits_of, lane
from rbqmc_cli.jit.simd.vectors import square_root
from rbqmc_cli.jit.stages import Visit, stage
from rbqmc_cli.kernels.geometry import dot, separation
from rbqmc_cli.kernels.neighbours.box_tree import BoxTree, empty_tree, find_leaves, fit_boxes, leaf_box
from rbqmc_cli.kernels.neighbours.clusters import Layout
from rbqmc_cli.kernels.pairs.tiles import BELOW_DIAGONAL, cluster_columns, cluster_rows, row_bits
from rbqmc_cli.kernels.walkers import CLUSTER, Walkers
from rbqmc_cli.observables.bins import Bins
from rbqmc_cli.observables.observable import Observable, Setting

_DEFAULT_RANGE = 4  # spacings


def pair_correlation(setting: Setting) -> Iterator[Observable]:
    """g = 2 pairs / (N density shell), in each bin."""
    if not (section := setting.deck.observables.pair_correlation):
        return
    model, axes = setting.model, setting.axes
    bins = Bins(0.0, section.r_max or min(_DEFAULT_RANGE * model.spacing, model.cutoff), section.bins)
    layout = setting.ensemble.sampler.system.layout
    tree = empty_tree(model.atoms, CLUSTER, layout.coordinates.dtype)
    program = setting.compile(count_pairs(layout, tree, axes, float(bins.high)))
    density = mean_density(setting.deck.lattice, axes)
    yield Observable(
        "pair_correlation",
        "1",
        lambda sample: sample.run(program, bins.number),
        2 / (model.atoms * density * bins.shells(axes)),
        axes={"r": (bins.centres, "Angstrom")},
        notes={"mean_density": (np.array(density), f"Angstrom-{axes}")},
    )


def mean_density(lattice: Lattice, axes: int) -> float:
    """Atoms per A^`axes`: of a periodic box, or else of the lattice with one atom on each site."""
    if any(lattice.edges):
        return lattice.atom_count / math.prod(lattice.edges[:axes])
    cells = math.prod(lattice.size[:axes]) if lattice.size else lattice.site_count
    cell = lattice.resolved_spacing**axes * (ROW_DISTANCE if lattice.kind == "triangular" else 1)
    return lattice.site_count / (cells * cell)


@stage
def count_pairs(visit: Visit[Walkers], layout: Layout, tree: BoxTree, axes: int, reach: float) -> None:
    """Counts each pair within `reach` once, in as many bins as there are sums. The cost is O(N)."""
    sums = visit.sums
    if axes == 2:
        for place in range(layout.atoms):
            layout.coordinates[2, place] = 0
    fit_boxes(tree, layout.coordinates, layout.atoms)
    for cluster in range(layout.starts[-1]):
        centre, half = leaf_box(tree, cluster)
        rows, lanes = cluster_rows(layout.coordinates, cluster), row_bits(layout.atoms, cluster)
        for index in range(find_leaves(tree, layout.box, centre, half, reach)):
            other = tree.found[0, index]
            if other > cluster:
                break
            offsets = separation(layout.box, rows, cluster_columns(layout.coordinates, other))
            bins = square_root(dot(offsets, offsets)) * (len(sums) / reach)
            inside = bits_of(bins < len(sums)) & (lanes & BELOW_DIAGONAL if other == cluster else lanes)
            while inside:
                sums[int(lane(bins, trailing_zeros(inside)))] += 1
                inside &= inside - 1
