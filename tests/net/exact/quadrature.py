"""Points and weights on intervals, spheres and shells."""

import math

import numpy as np
from scipy import special

SPHERE_AREAS = {1: 2.0, 2: 2 * math.pi, 3: 4 * math.pi}


def panels(edges, order):
    """Gauss's points and weights between each two edges, as flat arrays."""
    nodes, weights = special.roots_legendre(order)
    halves = np.diff(edges)[:, None] / 2
    return (np.asarray(edges)[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()


def octant(dimensions, order):
    """Directions [n, dimensions] with no negative component, and their shares, which add up to 1."""
    if dimensions == 1:
        return np.ones((1, 1)), np.ones(1)
    angles = np.pi / 2 * (np.arange(order) + 0.5) / order
    if dimensions == 2:
        return np.column_stack([np.cos(angles), np.sin(angles)]), np.full(order, 1 / order)
    nodes, weights = special.roots_legendre(2 * order)
    heights, angles = (grid.ravel() for grid in np.meshgrid(nodes[order:], angles, indexing="ij"))
    widths = np.sqrt(1 - heights**2)
    directions = np.column_stack([widths * np.cos(angles), widths * np.sin(angles), heights])
    return directions, np.repeat(weights[order:], order) / order


def shell_sizes(edges, dimensions):
    return SPHERE_AREAS[dimensions] / dimensions * np.diff(edges**dimensions)


def shell_integrals(factors, edges, resolution):
    """[bins]: the integral of a product of functions, one of each axis, over each shell."""
    dimensions = len(factors)
    order = round(12 * resolution)
    radii, weights = panels(edges, order)
    directions, shares = octant(dimensions, order)
    product = 1.0
    for factor, components in zip(factors, directions.T, strict=True):
        places = np.outer(radii, components)
        product = product * (factor(places) + factor(-places)) / 2
    integrands = SPHERE_AREAS[dimensions] * radii ** (dimensions - 1) * weights * (product @ shares)
    return integrands.reshape(-1, order).sum(axis=1)


def mean_wave(dimensions, wave, phase):
    """The radial part of a plane wave's partial `wave`. For wave 0 it is the mean over directions."""
    if dimensions == 1:
        return np.sin(phase) if wave else np.cos(phase)
    return special.jv(wave, phase) if dimensions == 2 else special.spherical_jn(wave, phase)
