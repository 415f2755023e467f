"""The trial functions of variational systems, from the formulae in the manual."""

import numpy as np

from net.exact.splines import Splines, pair_knots

_TAPER = 0.25  # the share of the way to the cut-off over which two_body switches W off


def orbital_power(system):
    """The power of a Gaussian orbital. Above 1 the program's orbital is no Gaussian."""
    if not system.is_variational:
        return 1.0
    power = system.ansatz.get("orbital", {}).get("power", 1.0)
    assert power <= 1
    return power


def one_body_factor(system, coordinate, points, ground_state):
    """The trial function along one coordinate, given one atom's ground state at the same points."""
    if coordinate == "z" and "surface" in system.ansatz:
        surface = system.ansatz["surface"]
        return np.exp(-(((points - surface["ze"]) / surface["z0"]) ** 2))
    if "sites" in system.ansatz:
        return _site_sum(system, *system.axes_of(coordinate), points)
    ground_state = np.abs(ground_state) / np.abs(ground_state).max()
    is_substrate = coordinate == "z" and any(term.is_substrate for term in system.external)
    power = 1.0 if is_substrate else system.ansatz.get("orbital", {}).get("power", 1.0)
    if power <= 1:
        return ground_state**power
    return ground_state * np.exp(2 * (power - 1) * (np.sqrt(ground_state) - 1))


def _site_sum(system, axis, points):
    """Gaussians on the sites of a cubic lattice, and on their images, are a product over the axes."""
    count, spacing = system.lattice["size"][axis], system.lattice["spacing"]
    sites = spacing * (np.arange(-3 * count, 4 * count) - (count - 1) / 2)
    assert system.edges[axis]
    return np.exp(-(((points[:, None] - sites) / system.ansatz["sites"]["r0"]) ** 2)).sum(axis=1)


def two_body_factor(system, cutoff, resolution):
    """r -> f, for which D lap f = t (W - e) f, and which is flat and 1 from the cut-off on."""
    pair, diffusion = system.pair, system.hbar2_over_m
    knots = pair_knots(pair, diffusion, cutoff, 16 * resolution / cutoff, resolution)
    splines = Splines(knots, system.dimensions)
    rest = np.clip((cutoff - splines.points) / (_TAPER * (cutoff - pair.wall)), 0, 1)
    taper = rest**2 * (3 - 2 * rest)
    energies = taper * splines.pair_energies(pair)
    return splines.levelling_wave(diffusion, energies, splines.is_shut(pair), taper)


def pair_factor(system, resolution):
    """r -> exp(-u) of the deck's Jastrow factor."""
    keys = system.ansatz.get("jastrow")
    if keys is None:
        return np.ones_like
    if keys["kind"] == "two_body":
        factor = two_body_factor(system, keys["cutoff"], resolution)
        return lambda r: factor(r) * np.exp(-keys.get("binding", 0) * r)

    def exponent(r):
        if keys["kind"] == "power_law":
            return keys["strength"] * r ** keys["exponent"]
        assert keys["kind"] == "mcmillan"
        return (
            (keys["a"] / r) ** 5
            + keys["b"] ** 2 / (keys.get("c", 0) ** 2 + r**2)
            + keys.get("binding", 0) * r
        )

    half = system.half_box
    if half == np.inf:
        return lambda r: np.exp(-exponent(r))

    def mirrored(r):
        r = np.minimum(r, half)
        return np.exp(2 * exponent(half) - exponent(r) - exponent(2 * half - r))

    return mirrored
