import itertools

import numpy as np
import pytest

from rbqmc_cli.analysis.statistics.density import planar_density


@pytest.mark.parametrize(("width", "edges"), [(1.5, (0, 0, 0)), (0.7, (0, 0, 0)), (1.5, (12.0, 9.0, 0))])
def test_density_is_the_direct_sum_of_gaussians(width, edges):
    positions = np.random.default_rng(0).normal([1, -2, 3], [4, 2, 1], (6, 10, 3))
    density = planar_density(positions, width, np.array(edges))
    grid = np.stack(np.meshgrid(density.x, density.y, indexing="ij"), axis=-1)[:, :, None]
    shifts = {(i * edges[0], j * edges[1]) for i, j in itertools.product(range(-2, 3), repeat=2)}
    squares = [np.sum((grid - positions[..., :2].reshape(-1, 2) - shift) ** 2, axis=-1) for shift in shifts]
    expected = np.exp(-np.array(squares) / (2 * width**2)).sum(axis=(0, -1)) / (2 * np.pi * width**2 * 6)
    np.testing.assert_allclose(density.values, expected, atol=0.005 * expected.max())
    assert density.values.sum() * np.diff(density.x)[0] * np.diff(density.y)[0] == pytest.approx(10)
