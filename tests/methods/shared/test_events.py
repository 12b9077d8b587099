import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks import events
from napari_nonlocal.methods.registry import METHODS
from tests.scenes import SIGMA, noisy, rms

NOISE = nl.Gaussian(SIGMA)


def test_a_one_frame_spot_is_kept_and_does_not_leak(method):
    kept, leaked = events.spot_figures(METHODS[method](keep_events=True))
    assert np.median(kept) >= (0.5 if method == "tv" else 0.65)  # TV leaves too little to detect
    assert np.median(leaked) < 0.15


@pytest.mark.slow
def test_a_spot_survives_a_long_still_movie():
    kept, leaked = events.spot_figures("auto", frames=500)
    assert np.median(kept) > 0.8
    assert leaked.max() < 0.15


@pytest.mark.parametrize("height", [3, 4, 6, 15])
def test_a_spot_comes_back_without_raw_noise_around_it(height):
    y, x = np.indices((96, 96)) % 32 - 16
    clean = np.zeros((9, 96, 96))
    clean[4] = height * SIGMA * np.exp(-(y**2 + x**2) / (2 * 1.5**2))
    image = nl.denoise(noisy(clean), "multiscale", noise=NOISE).image[4]
    assert 0.8 < np.median(image[16::32, 16::32]) / clean.max() < 1.2
    around = (np.hypot(y, x) > 4) & (np.hypot(y, x) < 9)
    assert rms((image - clean[4])[around]) < 0.22 * SIGMA


@pytest.mark.parametrize("shape", [(512, 512), (100, 64, 64)])
def test_pure_noise_grows_no_spots(shape):
    assert np.abs(nl.denoise(noisy(np.zeros(shape)), noise=NOISE).image).max() < 0.3 * SIGMA
