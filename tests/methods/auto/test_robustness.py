"""The default does no harm. `benchmarks/robustness.py` prints the figures."""

import numpy as np
import pytest
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks import robustness
from benchmarks.data import read
from benchmarks.untidy import denoised
from tests.scenes import SIGMA, drawing, noisy, rms

pytestmark = pytest.mark.slow


def test_random_specimens_are_never_harmed_and_seldom_beaten_by_a_blur():
    names, specimens = zip(*map(robustness.random_specimen, range(24)), strict=True)
    over_input, over_blur = np.transpose([*map(robustness.gains, specimens)])
    assert over_input.min() > robustness.HARMED, names[over_input.argmin()]
    assert np.sum(over_blur < robustness.BEATEN) <= 3
    assert over_blur.mean() > 1.5


@pytest.mark.parametrize(
    ("seed", "expected"),
    [
        (1061, "fibres, smoothed"),
        (2000, "dead_leaves, smoothed, binned_in_time"),
        (2002, "fibres, saved_as_jpeg, cropped_to_a_disc"),
        (2150, "dead_leaves, smoothed, saved_as_jpeg"),
    ],
)
def test_smooth_texture_that_fills_the_field_is_not_taken_for_noise(seed, expected):
    name, specimen = robustness.random_specimen(seed)
    assert name == expected
    assert robustness.gains(specimen)[0] > robustness.HARMED


def test_a_movie_bears_a_model_that_is_too_low():
    clean = np.stack([ndimage.gaussian_filter(drawing(64, 64), 3)] * 32)
    right, low = (
        rms(denoised(noisy(clean), noise=nl.Gaussian(SIGMA * share**0.5)) - clean)
        for share in (1, 0.8)
    )
    assert low < 1.3 * right  # weights that trust the model leave 2.3 times as much


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("sigma", [3, 8])
def test_texture_is_not_taken_for_noise(sigma):
    blind, given = np.transpose(
        [robustness.textured_figures(n, sigma) for n in robustness.TEXTURED]
    )
    assert blind.min() > -0.2
    assert np.mean(given - blind) < 0.3


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("masked_volume", 31.8),
        ("clean_pan", 49.5),
        ("resliced_z", 34.5),
        ("missing_wedge", 33.1),
        ("deconvolved", 33.2),
        ("chroma_blotches", 32.1),
        ("bayer_mosaic", 30.2),
        ("wrapped_phase", 30),
    ],
)
def test_processed_data(name, least):
    assert robustness.processed_figures(name)[1] > least


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("name", ["textured/fly_eye.png", "video/bus.tif"])
def test_clean_texture_stays(name):
    assert rms(denoised(read(name)) - read(name)) < 1


def test_a_bead_on_a_clipped_background_gains_no_halo(instruments):
    stack = nl.open_stack(instruments / "nikon_tzc.nd2")
    raw = stack.data.compute()
    image = denoised(raw, axes=stack.axes)
    assert np.abs(image[:, :, 1][raw[:, :, 1] == 0]).max() < 40
    peaks, kept = (one[:, :, 1].max(axis=(2, 3)) for one in (raw, image))
    assert np.all(kept[peaks > 250] > 0.7 * peaks[peaks > 250])
