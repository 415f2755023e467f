"""Two atoms in a round harmonic trap, or bound to each other in free space, in any dimension.

Their separation has H = -D lap + W(r) + k r^2/4, and bosons have only its even partial waves.
"""

import numpy as np

from net.exact.centre_of_mass import Centre
from net.exact.quadrature import SPHERE_AREAS, octant, panels
from net.exact.radial import partial_waves
from net.exact.solution import boltzmann, superfluid_fractions
from net.exact.splines import Splines, outermost_radius, pair_knots
from net.exact.trial import orbital_power, pair_factor


def round_pair(system, resolution):
    centre, levels, gap = Centre(system), *_relative_levels(system, resolution)
    splines, dimensions = levels.splines, system.dimensions
    weights = levels.multiplicities * boltzmann(levels.energies - levels.energies[0], system.temperature)
    is_even = levels.momenta % 2 == 0
    odd_over_even = weights[~is_even].sum() / weights[is_even].sum()
    weights = weights * is_even / weights[is_even].sum()

    shares = levels.shares(weights)
    directions, direction_shares = octant(dimensions, round(10 * resolution))
    solution = centre.solution(
        weights @ levels.energies,
        shares @ splines.pair_energies(system.pair),
        gap,
        np.multiply.outer(splines.points, directions).reshape(-1, dimensions),
        np.outer(shares, direction_shares).ravel(),
    )
    values = solution.values
    values["pair_correlation"] = np.histogram(splines.points, system.distance_bins, weights=shares)[0]
    if not system.external:
        return solution
    values["one_body_density_matrix"] = _overlaps(system, centre, levels, weights, resolution)
    if not system.temperature:
        values["condensate_fraction"] = _condensate(system, centre, levels, resolution)
        return solution
    values["exchange_cycles"] = np.array([1 + odd_over_even, 1 - odd_over_even]) / 2
    if dimensions > 1:
        centre_spin = 1 / (2 * np.sinh(centre.gap / (2 * system.temperature)) ** 2)
        response = system.hbar2_over_m * (centre_spin + weights @ levels.squared_spins) / system.temperature
        classical = 2 * values["mean_square_radius"] * 2 / dimensions
        axes = range(3) if dimensions == 3 else [2]
        values |= superfluid_fractions(
            dict.fromkeys(axes, classical - response), dict.fromkeys(axes, classical)
        )
    return solution


def _relative_levels(system, resolution):
    """The levels, or the trial function in their place, and the gap."""
    pair, diffusion, spring = system.pair, system.hbar2_over_m, system.springs[0]
    outermost = outermost_radius(lambda r: pair.potential(r) + spring * r**2 / 4, diffusion, system)
    if system.is_variational:
        outermost *= 1.5
    knots = pair_knots(pair, diffusion, outermost, 30 * resolution / outermost, resolution)
    splines = Splines(knots, system.dimensions, system.distance_bins)
    energies = splines.pair_energies(pair) + spring * splines.points**2 / 4
    is_shut = splines.is_shut(pair)
    levels = partial_waves(splines, diffusion, energies, system.temperature, is_shut)
    gap = np.diff(np.sort(levels.energies[levels.momenta % 2 == 0]))[0]
    if system.is_variational:
        width = orbital_power(system) * np.sqrt(spring / diffusion) / 4
        trial = pair_factor(system, resolution)(splines.points) * np.exp(-width * splines.points**2)
        levels = levels.with_trial(trial, diffusion, energies, is_shut)
    return levels, gap


def _overlaps(system, centre, levels, weights, resolution):
    """n(r) in its bins. When one atom moves by r, so does the separation, and the centre by half of it."""
    edges = system.distance_bins
    radii, widths = panels(edges, 6)
    widths = (widths * radii ** (system.dimensions - 1)).reshape(len(edges) - 1, -1)
    squared_momentum = 4 * centre.kinetic_energy / (system.dimensions * system.hbar2_over_m)
    overlaps = levels.overlaps(weights, radii, 150 * resolution / levels.splines.points[-1])
    overlaps *= np.exp(-squared_momentum * radii**2 / 8)
    return np.average(overlaps.reshape(widths.shape), weights=widths, axis=1)


def _condensate(system, centre, levels, resolution):
    """The square of the largest eigenvalue of the wave as a kernel. Its eigenfunction is round."""
    splines, dimensions, variance = levels.splines, system.dimensions, centre.variances[0]
    reach = splines.points[-1] / 2 + 3 * np.sqrt(variance)
    radii, weights = panels(np.linspace(0, reach, round((60 if dimensions == 1 else 14) * resolution)), 5)
    angles, turns = np.array([0, np.pi]), np.ones(2)
    if dimensions > 1:
        angles, turns = panels(np.pi * np.linspace(0, 1, round(9 * resolution)) ** 2, 5)
        turns = turns * SPHERE_AREAS[dimensions - 1] * np.sin(angles) ** (dimensions - 2)
    squares = np.add.outer(radii**2, radii**2)[..., None]
    products = 2 * np.multiply.outer(np.outer(radii, radii), np.cos(angles))
    table = np.linspace(splines.innermost, splines.points[-1], 4000)
    wave = splines.at(table) @ levels.coefficients[:, 0] / np.sqrt(SPHERE_AREAS[dimensions])
    relative = np.interp(np.sqrt(np.abs(squares - products)), table, wave)
    gaussian = np.exp(-(squares + products) / (16 * variance)) / (2 * np.pi * variance) ** (dimensions / 4)
    roots = np.sqrt(weights * radii ** (dimensions - 1))
    return np.abs(np.linalg.eigvalsh((relative * gaussian) @ turns * np.outer(roots, roots))).max() ** 2
