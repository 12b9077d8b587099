import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

from napari_nonlocal.kernels.fills import find_fills
from tests.scenes import drawing, noisy

Y, X = np.indices((96, 96))


def time_stamp():
    text = Image.new("1", (96, 96))
    ImageDraw.Draw(text).text((4, 4), "00:17 s", fill=1)
    return np.array(text)


SHAPES = {
    "outside a disc": np.hypot(Y - 48, X - 48) > 40,
    "a line along the border": Y == 0,
    "a thin wedge": Y < (X - 20) / 15,
    "a scale bar": (abs(Y - 80) < 2) & (abs(X - 60) < 15),
    "a column": (X == 50) & (abs(Y - 40) < 6.5),
    "one square": (Y // 4 == 9) & (X // 4 == 23),
    "everything": Y >= 0,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("value", [0, 100, 4095])
def test_a_fill_of_any_value_is_found_exactly(shape, value):
    plane = np.where(SHAPES[shape], value, noisy(drawing(96, 96)))
    np.testing.assert_array_equal(find_fills(plane, 8), SHAPES[shape])


def test_a_label_is_found_among_whole_counts():
    text = time_stamp()
    found = find_fills(np.where(text, 255, noisy(np.full(text.shape, 80)).round()), 8)
    assert not found[~text].any()
    assert found[text].mean() > 0.9


def test_a_mask_is_found_among_photon_counts():
    outside = SHAPES["outside a disc"]
    found = find_fills(np.random.default_rng(0).poisson(6.0 * ~outside).astype("f4"), 24)
    assert found[outside].all()
    assert found[~outside].mean() < 0.002


@pytest.mark.parametrize("photons", [0.01, 0.1, 0.5, 1, 3])
@pytest.mark.parametrize("gain", [1, 1 + np.arange(256) / 256])
def test_empty_pixels_among_photon_counts_are_data(photons, gain):
    counts = np.random.default_rng(0).poisson(photons, (256, 256))
    assert find_fills(1.0 * counts * gain, 24).mean() < 0.001


@pytest.mark.parametrize(
    "plane",
    [
        noisy(np.zeros((256, 256)), 0.5).round(),
        noisy(np.zeros((256, 256))).clip(max=3),
        noisy(drawing()).repeat(3, 0).repeat(3, 1),
        ndimage.gaussian_filter(noisy(np.zeros((256, 256))), 2).round(),
    ],
    ids=["faint noise", "scattered clipping", "repeated pixels", "smoothed counts"],
)
def test_pixels_that_are_equal_by_chance_are_data(plane):
    assert find_fills(plane, 8).mean() < 0.001
