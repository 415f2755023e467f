"""The trial function and its local energy over all pairs, O(N^2): the plain twin of the kernels."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from rbqmc_cli.arrays import Array
from rbqmc_cli.model.functions import Triple, TripleFunction
from rbqmc_cli.model.jastrow import add
from rbqmc_cli.model.lattice import wrap
from rbqmc_cli.model.orbitals import Orbitals
from rbqmc_cli.model.system import Model

BLOCK_ENTRIES = 500_000
"""Atoms are taken in blocks of about this many distances, which bounds the memory."""
_TAIL_ENTRIES = 8  # a pair's tail is an integral, which takes several times a distance's memory


class Evaluation(NamedTuple):
    """ln Phi, its gradient [atoms, 3], and E_L = kinetic + pair + external; `pair` includes the tail."""

    log_amplitude: float
    drift: Array
    local_energy: float
    kinetic: float
    pair: float
    external: float


def evaluate(model: Model, positions: Array) -> Evaluation:
    """E_L = -(D/2) sum_i (lap_i ln Phi + |v_i|^2) + sum W + sum U, at positions [atoms, 3]."""
    terms = orbital(model, positions)
    if model.jastrow is not None:
        terms = add(terms, pair_factor(model, positions, model.jastrow))
    logarithms, drift, laplacians = terms
    kinetic = float(-model.hbar2_over_m / 2 * (laplacians.sum() + np.sum(drift**2)))
    pair = model.tail_energy
    if model.pair_potential is not None:
        for _, r, counted in _separations(model, positions):
            pair += float(model.pair_potential(r[counted]).sum()) / 2
    pair += transverse_tail(model, positions)
    external = float(external_energy(model, positions).sum())
    return Evaluation(float(logarithms.sum()), drift, kinetic + pair + external, kinetic, pair, external)


def transverse_tail(model: Model, positions: Array) -> float:
    """In K: what the extent of a film or a cylinder along its open axes adds to `model.tail_energy`."""
    if (tail := model.open_tail) is None:
        return 0.0
    places, energy = positions[:, tail.is_open], 0.0
    for rows in _blocks(len(places), _TAIL_ENTRIES * len(places)):
        distances = np.linalg.norm(places[rows, None] - places, axis=-1)
        energy += float(tail.transverse_term(distances[distances > tail.onset]).sum()) / 2
    return energy


def orbital(model: Model, positions: Array, sites: Array | None = None) -> Triple:
    """(ln phi [n], grad ln phi [n, 3], lap ln phi [n]) at positions [n, 3], wrapped into the box.

    `sites` [n] keeps one term of each atom's site sum. It indexes `site_images`, which starts with
    the sites themselves. Where each atom has its own site, it says which atoms these are.
    """
    terms = np.zeros(len(positions)), np.zeros(positions.shape), np.zeros(len(positions))
    if (width := model.site_width) is not None:
        terms = over_sites(
            model, positions, lambda offsets: _site_sum(offsets, width, model.dimensions), sites
        )
    terms = add(terms, bound_states(model.orbitals, positions))
    if model.surface is not None:
        terms = add(terms, surface_factor(model, positions, model.surface))
    if model.ripple is not None:
        value, along_x, along_y, laplacian = model.ripple.pattern(positions[:, 0], positions[:, 1])
        amplitude, slope, curvature = model.ripple.amplitude(positions[:, 2])
        gradient = np.column_stack([amplitude * along_x, amplitude * along_y, slope * value])
        terms = add(terms, (amplitude * value, gradient, amplitude * laplacian + curvature * value))
    return terms


def bound_states(orbitals: Orbitals, positions: Array) -> Triple:
    """The sum [n] of the logarithms of the orbitals, with its gradient [n, 3] and Laplacian [n]."""
    terms = np.zeros(len(positions)), np.zeros(positions.shape), np.zeros(len(positions))
    for coordinate, state in orbitals.items():
        value, rate, laplacian = coordinate.derivatives(state, coordinate.of(positions))
        terms = add(terms, (value, rate[:, None] * coordinate.direction(positions), laplacian))
    return terms


def external_energy(model: Model, positions: Array) -> Array:
    """U [n] at positions [n, 3]."""
    positions, external = wrap(positions, model.edges), model.external
    height = _height_above_sheet(model, positions)[0]
    energy = np.zeros(len(positions))
    if external.vertical is not None:
        energy += external.vertical(height)
    for coordinate, term in external.terms.items():
        energy += term(coordinate.of(positions))
    if external.field is not None:
        energy += external.field(positions)
    if external.corrugation is not None:
        patterns = external.corrugation.patterns(positions[:, 0], positions[:, 1])
        energy += np.sum(external.corrugation.amplitudes(height) * patterns, axis=0)
    return energy


def surface_factor(model: Model, positions: Array, formula: TripleFunction) -> Triple:
    """The value [n], gradient [n, 3] and Laplacian [n] of formula(z - h(x, y))."""
    height, gradient, laplacian = _height_above_sheet(model, wrap(positions, model.edges))
    value, slope, curvature = formula(height)
    return value, slope[:, None] * gradient, curvature * np.sum(gradient**2, axis=1) + slope * laplacian


def pair_factor(model: Model, positions: Array, formula: TripleFunction) -> Triple:
    """Each atom's half share [n] of -sum_{i<j} formula(r_ij), and that sum's gradient and Laplacian."""
    blocks = []
    for offsets, r, counted in _separations(model, positions):
        u, slope, curvature = (np.where(counted, values, 0.0) for values in formula(r))
        laplacian = curvature + (model.dimensions - 1) * slope / r
        blocks.append(
            (-u.sum(axis=1) / 2, -np.einsum("ij,ijk->ik", slope / r, offsets), -laplacian.sum(axis=1))
        )
    return _join(blocks)


def over_sites(
    model: Model, positions: Array, reduce: Callable[[Array], Triple], sites: Array | None = None
) -> Triple:
    """`reduce` applied to the offsets [n, sites, 3] of the atoms from all sites, or from one each."""
    positions = wrap(positions, model.edges)
    if model.has_own_sites:
        return reduce(
            wrap(positions - model.start[slice(None) if sites is None else sites], model.edges)[:, None]
        )
    if sites is not None:
        return reduce((positions - model.site_images[sites])[:, None])
    blocks = _blocks(len(positions), len(model.site_images))
    return _join([reduce(positions[rows, None] - model.site_images) for rows in blocks])


def site_weights(offsets: Array, width: float) -> tuple[Array, Array]:
    """ln sum_a exp(-|r - R_a|^2/r0^2) [n], and each term's share of that sum [n, sites]."""
    exponents = np.sum(offsets**2, axis=2) / width**2
    least = exponents.min(axis=1, keepdims=True)
    terms = np.exp(least - exponents)
    total = terms.sum(axis=1, keepdims=True)
    return (np.log(total) - least)[:, 0], terms / total


def _site_sum(offsets: Array, width: float, dimensions: int) -> Triple:
    value, weights = site_weights(offsets, width)
    mean = np.einsum("ia,iak->ik", weights, offsets)
    variance = np.einsum("ia,iak->i", weights, (offsets - mean[:, None]) ** 2)
    return value, -2 * mean / width**2, 4 * variance / width**4 - 2 * dimensions / width**2


def _height_above_sheet(model: Model, positions: Array) -> Triple:
    """z - h(x, y), with its gradient and Laplacian."""
    x, y, z = positions.T
    s = x * x + y * y
    h, slope, curvature = (0 * s, 0 * s, 0 * s) if model.bump is None else model.bump(s)
    gradient = np.column_stack([-2 * slope * x, -2 * slope * y, np.ones(len(z))])
    return z - h, gradient, -4 * (slope + s * curvature)


def _separations(model: Model, positions: Array) -> Iterator[Triple]:
    """Blocks of rows of r_i - r_j, of its length, and of whether the pair is within the cutoff."""
    atoms = np.arange(len(positions))
    for rows in _blocks(len(atoms), len(atoms)):
        offsets = wrap(positions[rows, None] - positions, model.edges)
        distinct = atoms[rows, None] != atoms
        r = np.where(distinct, np.linalg.norm(offsets, axis=2), 1.0)
        yield offsets, r, distinct & (r < model.cutoff)


def _blocks(rows: int, columns: int) -> list[slice]:
    size = max(1, BLOCK_ENTRIES // columns)
    return [slice(first, first + size) for first in range(0, rows, size)]


def _join(blocks: list[Triple]) -> Triple:
    value, gradient, laplacian = (np.concatenate(column) for column in zip(*blocks, strict=True))
    return value, gradient, laplacian
