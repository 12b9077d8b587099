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
