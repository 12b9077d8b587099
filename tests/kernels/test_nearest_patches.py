import numpy as np
import pytest

from napari_nonlocal.kernels.nearest_patches import nearest_patches


@pytest.mark.parametrize("shape", [(1, 1, 35, 40), (3, 1, 2, 2)])
def test_nearest_patches_match_a_plain_sort(shape):
    plane = np.random.default_rng(0).random(shape, np.float32)
    found = nearest_patches(plane, 2, 3, 5)
    padded = np.pad(plane[:, 0], [(0, 0), (2, 2), (2, 2)], mode="reflect")
    disc = np.hypot(*np.indices((5, 5)) - 2) <= 2
    pixels = np.array(list(np.ndindex(shape[2:])))
    patches = np.array([padded[:, y : y + 5, x : x + 5][:, disc].ravel() for y, x in pixels])
    for number, pixel in enumerate(pixels):
        near = np.flatnonzero((np.hypot(*(pixels - pixel).T) <= 3) & (pixels != pixel).any(axis=1))
        expected = np.sort(np.linalg.norm(patches[near] - patches[number], axis=1))[:5]
        present = found.present[number]
        linked = np.linalg.norm(patches[found.links[number, present]] - patches[number], axis=1)
        np.testing.assert_allclose([found.distance[number, present], linked], [expected] * 2, 1e-4)
