import numpy as np
import pytest
from scipy import ndimage

from napari_nonlocal.kernels import cells
from tests.scenes import noisy

SHAPES = [(1, 1, 1), (2, 9, 14), (3, 8, 140)]


def cell_sums(planes):
    padded = np.pad(planes, [(0, 0), *((0, -size % 4) for size in planes.shape[1:])])
    return padded.reshape(len(planes), -1, 4, padded.shape[2] // 4, 4).sum(axis=(2, 4))


@pytest.mark.parametrize("shape", SHAPES)
def test_cells_are_compared_as_plain_sums_do(shape):
    first, second = noisy(np.zeros((2, *shape)))
    expected = [
        cell_sums(one) / 16 for one in ((first + second) / 2, first - second, (first - second) ** 2)
    ]
    np.testing.assert_allclose(cells.compared(first, second), expected, atol=1e-3)


def test_each_cell_is_added_with_its_weight():
    block, weights = noisy(np.zeros((2, 3, 8, 44))), noisy(np.zeros((3, 2, 11)), 1)
    sums = np.ones(block.shape, "f4")
    cells.add_weighted(block, weights, sums)
    np.testing.assert_allclose(sums, 1 + block * np.kron(weights, np.ones((4, 4))), atol=1e-4)


@pytest.mark.parametrize("shape", SHAPES)
def test_window_sums_are_a_correlation_with_zeros_beyond(shape):
    planes, taps = noisy(np.zeros(shape)), np.arange(1.0, 8)
    expected = ndimage.correlate(planes, np.outer(taps, taps)[None], mode="constant")
    np.testing.assert_allclose(cells.window_sums(planes, taps), expected, atol=0.01)
    np.testing.assert_allclose(cells.window_means(np.full(shape, 3), taps), 3, rtol=1e-5)
