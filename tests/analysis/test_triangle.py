import numpy as np
import pytest

from analysis.stats.triangle import triangle_of


@pytest.mark.parametrize("shape", [(3, 5), (1023, 4), (1024, 4), (5000, 128), (5000, 129), (70_001, 9)])
def test_the_triangle_has_the_columns_lengths_and_angles(shape):
    matrix = np.random.default_rng(1).normal(size=shape)
    matrix[:, -1] = matrix[:, 0] - matrix[:, 1]
    triangle = triangle_of(matrix)
    assert len(triangle) == min(shape) and not np.tril(triangle, -1).any()
    np.testing.assert_allclose(triangle.T @ triangle, matrix.T @ matrix, atol=1e-12 * len(matrix))
