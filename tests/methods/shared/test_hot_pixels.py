import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks.noise import simulate
from napari_nonlocal.methods.registry import METHODS
from tests.scenes import SIGMA


@pytest.mark.parametrize("noise", [nl.Gaussian(SIGMA), nl.Poisson(1)], ids=str)
def test_hot_and_dead_pixels_go_on_request_and_real_spots_stay(method, noise):
    y, x = np.indices((48, 56))
    clean = 200 + 900 * np.exp(-((y - 30) ** 2 + (x - 30) ** 2) / 2)
    data = simulate(clean, noise).astype(float)
    bad = ([0, 10, 10, 40], [0, 10, 11, 8])
    data[bad] = 2000, 900, 700, 0
    image = nl.denoise(data, METHODS[method](remove_hot_pixels=True), noise=noise).image
    assert np.abs(image - clean)[bad].max() < 25
    assert image[30, 30] > 900
    assert nl.denoise(data, method, noise=noise).image[10, 10] > 500


def test_a_hot_pixel_leaves_no_blob_where_the_level_varies(method):
    data = np.random.default_rng(0).poisson(100, (96, 96))
    spoilt = data.copy()
    spoilt[40, 50] = 60_000
    noise = nl.Poisson(variation=nl.Variation(field=True))
    settings = METHODS[method](remove_hot_pixels=True)
    image, usual = (nl.denoise(one, settings, noise=noise).image for one in (spoilt, data))
    assert image[37:44, 47:54].max() < 110
    assert np.abs(image - usual).max() < 10
