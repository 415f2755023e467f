"""Cubics through a table's rows: as accurate as a spline where they are smooth, and with no false wells."""

import numpy as np

from rbqmc_cli.arrays import Array

# Rows resolve the curvature where it changes by less than this factor from one to the next but one.
_RESOLVED = 4.0
_SPIKE = 10.0


def hermite(nodes: Array, values: Array, slopes: Array, x: Array) -> Array:
    """The piecewise cubic with the given values and slopes at the nodes."""
    k = np.clip(np.searchsorted(nodes, x) - 1, 0, len(nodes) - 2)
    width = nodes[k + 1] - nodes[k]
    t = (x - nodes[k]) / width
    rise = values[k + 1] - values[k]
    bend = (1 - t) * (slopes[k] * width - rise) - t * (slopes[k + 1] * width - rise)
    return values[k] + t * (rise + (1 - t) * bend)


def faithful_slopes(x: Array, y: Array) -> tuple[Array, Array]:
    """The slopes [rows], and how uncertain they leave the value halfway along each interval [rows - 1].

    Each comes from the five nearest rows. A spline would carry the ringing of a steep core through them all.
    """
    fine, coarse = (_limited(x, y, _local_slopes(x, y, count)) for count in (min(5, len(x)), 3))
    return fine, np.abs(np.diff(fine - coarse)) * np.diff(x) / 8


def _local_slopes(x: Array, y: Array, count: int) -> Array:
    """Of the polynomial through the `count` rows around each, by Newton's divided differences."""
    rows = np.clip(np.arange(len(x)) - count // 2, 0, len(x) - count) + np.arange(count)[:, None]
    nodes = x[rows]
    differences = y[rows]
    slopes = np.zeros(len(x))
    product = np.ones(len(x))
    derivative = np.zeros(len(x))
    for order in range(1, count):
        differences = np.diff(differences, axis=0) / (nodes[order:] - nodes[:-order])
        product, derivative = product * (x - nodes[order - 1]), derivative * (x - nodes[order - 1]) + product
        slopes += differences[0] * derivative
    return slopes


def _limited(x: Array, y: Array, slopes: Array) -> Array:
    """Hyman's limit, under which no cubic passes its two rows, wherever the curvature is not resolved."""
    secants = np.diff(y) / np.diff(x)
    before = np.r_[secants[0], secants]
    after = np.r_[secants, secants[-1]]
    bound = np.where(np.sign(before) == np.sign(after), 3 * np.minimum(np.abs(before), np.abs(after)), 0.0)
    limited = np.sign(after) * np.clip(np.sign(after) * slopes, 0, bound)
    curvature = np.pad(np.diff(secants) / (x[2:] - x[:-2]), 2, mode="reflect" if len(x) > 4 else "edge")
    around = np.sign(curvature[1:-1]) * np.array([curvature[:-2], curvature[1:-1], curvature[2:]])
    return np.where(_RESOLVED * around.min(axis=0) > around.max(axis=0), slopes, limited)


def spikes(x: Array, y: Array) -> Array:
    """[rows]: how far each row lies out of line, if it is a lone one whose neighbours are in line; else 0."""
    secants = np.diff(y) / np.diff(x)
    jump = secants[1:-2] - secants[:-3], secants[2:-1] - secants[3:]
    size = np.minimum(np.abs(jump[0]), np.abs(jump[1]))
    is_lone = (np.sign(jump[0]) != np.sign(jump[1])) & (size > _SPIKE * np.abs(secants[3:] - secants[:-3]))
    return np.pad(np.where(is_lone, size * np.minimum(np.diff(x)[1:-2], np.diff(x)[2:-1]), 0.0), 2)


def smooth_step(share: Array) -> Array:
    """From 0 to 1 as the `share` goes from 0 to 1, with no slope at either end."""
    return share * share * (3 - 2 * share)
