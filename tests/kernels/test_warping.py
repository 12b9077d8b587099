import numpy as np
import pytest
from scipy import ndimage

from napari_nonlocal.kernels.cells import at_pixels
from napari_nonlocal.kernels.warping import padded_for_warping, warped
from tests.scenes import noisy, rms


def wave(y, x):
    return np.sin(0.9 * y + 0.4 * x) + 0.05 * y - 0.03 * x


@pytest.mark.parametrize("cells", [(1, 1), (4, 7), (3, 8)])
def test_each_cell_is_read_at_its_displaced_place(cells):
    frames = np.stack([n * wave(*np.indices((48, 64))) for n in (1, 2, 3)])
    displacement = np.random.default_rng(0).integers(-160, 160, (2, 2, *cells)) / 32
    found = warped(padded_for_warping(np.stack([frames, -frames])), [2, 0], displacement, (12, 13))
    y, x = at_pixels(displacement) + np.indices(found.shape[2:])[:, None]
    expected = wave(y + 12, x + 13) * np.reshape([3, 1], (2, 1, 1))
    np.testing.assert_allclose(found, [expected, -expected], atol=0.06)


def test_whole_pixels_are_copied_exactly_and_the_border_is_mirrored():
    frame = noisy(np.zeros((1, 1, 16, 20))).astype("f4")
    displacement = np.ones((2, 1, 4, 5)) * np.reshape([3, -2], (2, 1, 1, 1))
    expected = ndimage.shift(frame, (0, 0, -3, 2), order=0, mode="mirror")
    np.testing.assert_array_equal(warped(padded_for_warping(frame), [0], displacement), expected)


@pytest.mark.parametrize("shift", [0.25, 0.5, 40.5])
def test_white_noise_stays_nearly_white(shift):
    frame = noisy(np.zeros((1, 1, 128, 128)), 1)
    found = warped(padded_for_warping(frame), [0], np.full((2, 1, 32, 32), shift))
    assert 0.8 < rms(found) < 1.02
    assert abs(np.mean(found[..., 1:] * found[..., :-1])) < 0.2


@pytest.mark.parametrize("shift", [-1000.5, 1000.5])
def test_nothing_is_read_beyond_a_frame(shift):
    frames = np.ones((1, 3, 5, 6)) * np.reshape([9, 2, 9], (3, 1, 1))
    found = warped(padded_for_warping(frames), [1], np.full((2, 1, 2, 2), shift))
    np.testing.assert_allclose(found, 2, rtol=1e-5)
