import numpy as np
import pytest

import napari_nonlocal as nl
from tests.scenes import SIGMA, movie, noisy, rms

pytestmark = pytest.mark.slow
CLEAN = movie(8, 64, 64)
DATA, NOISE = noisy(CLEAN), nl.Gaussian(SIGMA)
Y, X = np.indices(CLEAN.shape[1:])
GAPS = np.zeros(CLEAN.shape, bool)
GAPS[:, np.hypot(Y - 32, X - 32) > 36] = GAPS[3] = GAPS[5, 24:34] = True


@pytest.mark.parametrize("value", [0, 3000])
def test_fills_come_back_and_act_as_if_they_were_missing(method, value):
    result = nl.denoise(np.where(GAPS, value, DATA), method, noise=NOISE, maps="masked")
    missing = nl.denoise(np.where(GAPS, np.nan, DATA), method, noise=NOISE).image
    np.testing.assert_array_equal(result.maps["masked"], GAPS)
    np.testing.assert_array_equal(result.image[GAPS], value)
    assert rms((result.image - missing)[~GAPS]) < 0.01 * SIGMA


def test_cosmic_rays_come_back_and_leave_their_neighbours_alone(method):
    hits = np.zeros(CLEAN.shape, bool)
    hits[[1, 4, 6], [10, 30, 50], [40, 8, 33]] = True
    data = DATA + 4000 * hits
    image, usual = (nl.denoise(one, method, noise=NOISE).image for one in (data, DATA))
    np.testing.assert_array_equal(image[hits], data[hits].astype("f4"))
    assert rms((image - usual)[~hits]) < 0.05 * SIGMA


def test_the_share_is_stated_and_the_noise_measured_on_the_rest():
    with pytest.warns(nl.DataWarning, match=f"{GAPS.mean():.1%} of the sampled pixels"):
        noise = nl.estimate_noise(np.where(GAPS, 120, DATA))
    assert noise == nl.Gaussian(noise.sigma)
    assert noise.sigma == pytest.approx(SIGMA, rel=0.05)


def test_the_verdict_expects_no_noise_in_a_fill():
    assert nl.denoise(np.where(X < 24, 0, DATA), noise=NOISE).check().ok


@pytest.mark.parametrize("frame", [0, 4])
def test_a_dropped_frame_does_not_hide_the_noise(frame):
    data = DATA.copy()
    data[frame] = 0
    assert nl.estimate_noise(data).variance(100) == pytest.approx(SIGMA**2, rel=0.1)


def test_zeros_that_are_photon_counts_are_denoised():
    counts = np.random.default_rng(0).poisson(0.05, (8, 96, 96))
    result = nl.denoise(counts, maps="masked")
    assert not result.maps["masked"].any()
    assert rms(result.image - 0.05) < 0.02


def test_a_saturated_area_does_not_darken_its_rim():
    bump = 100 + 400 * np.exp(-((Y - 32) ** 2 + (X - 32) ** 2) / 200)
    data = noisy(bump).clip(max=400)
    image, rim = nl.denoise(data, noise=NOISE).image, (bump > 340) & (bump < 380)
    np.testing.assert_array_equal(image[bump > 450], 400)
    assert abs(np.mean((image - bump)[rim])) < 0.4 * SIGMA


def test_masks_do_not_depend_on_the_tiles():
    data = noisy(np.full((700, 600), 100))
    gaps = np.hypot(*np.indices(data.shape) - 350) < 120
    result = nl.denoise(np.where(gaps, 90, data), "tv", noise=NOISE, maps="masked")
    np.testing.assert_array_equal(result.maps["masked"], gaps)
