"""Each warning names its cause and its remedy, and stays silent on clean data."""

import re
import warnings

import numpy as np
import pytest
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks.data import read
from benchmarks.noise import simulate
from benchmarks.untidy import compress
from tests.scenes import drawing, noisy

pytestmark = pytest.mark.slow
RAMP = np.linspace(30, 200, 192) + ndimage.gaussian_filter(noisy(np.zeros((192, 192)), 80, 9), 3)
STILL = np.stack([RAMP] * 8)
T, Y, X = np.indices(STILL.shape)
HOT = np.zeros(RAMP.shape)
HOT[7::31, 11::37] = 150


def said(data, method=None, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        if method:
            nl.denoise(nl.Stack(data, "TYX"[-data.ndim :]), method)
        else:
            nl.estimate_noise(data, **options)
    assert all(one.category is nl.DataWarning and "\n" not in str(one.message) for one in caught)
    return [str(one.message) for one in caught]


def offsets(*shape):
    return noisy(np.zeros(shape), 4, seed=1)


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (HOT, "30 hot or dead pixels.*remove_hot_pixels"),
        (-HOT, "30 hot or dead pixels"),
        (3 * offsets(192, 192), "fixed pattern, about 1.2 times.*remove_hot_pixels"),
        (offsets(8, 192, 1), "Row stripes, about 0.[34].*remove_stripes"),
        (offsets(1, 1, 192) / 2, "Column stripes, about 0.2"),
        (6 * np.sin(Y / 7 + 0.9 * T), "Horizontal bands roll"),
        (5 * np.sin((3 * X + 4 * Y) / 5 + T), "slanted ripple with a period of 6.[1-4]"),
        (T % 2 * np.roll(RAMP, 20, 1), "period of 2.*TCYX"),
        ((T % 3 == 0) * RAMP, "period of 3"),
    ],
    ids=lambda value: value[:16] if isinstance(value, str) else "",
)
def test_a_pattern_is_named_once(pattern, words):
    (warning,) = said(noisy(STILL + pattern))
    assert re.search(words, warning)


def test_patterns_are_found_in_one_frame_and_in_any_colour():
    assert "30 hot" in said(noisy(RAMP + HOT))[0]
    assert "ripple" in said(noisy(RAMP + 5 * np.sin(X[0] + Y[0] / 2)))[0]
    colours = np.stack([0 * RAMP, noisy(RAMP), noisy(RAMP, seed=2) + offsets(192, 1)], -1)
    (warning,) = said(colours, axes="YXS")
    assert "Row stripes" in warning


def test_a_setting_that_is_on_silences_its_own_warning_only():
    data = noisy(STILL + HOT + offsets(8, 192, 1))
    assert len(said(data, nl.TV())) == 2
    assert ["stripes" in one for one in said(data, nl.TV(remove_hot_pixels=True))] == [True]
    assert ["hot" in one for one in said(data, nl.TV(remove_stripes=True))] == [True]


@pytest.mark.parametrize("frames", [1, 6])
@pytest.mark.parametrize("model", [nl.Poisson(2), nl.Gaussian(20)], ids=str)
def test_soft_saturation_does_not_bend_the_model(frames, model):
    linear = simulate(
        np.stack([np.linspace(20, 1500, 256) + 0 * drawing(256, 256)] * frames), model
    )
    data = linear / (1 + (np.abs(linear) / 1100) ** 8) ** (1 / 8)
    (warning,) = said(data)
    assert "saturates" in warning
    levels = [100, 500]
    np.testing.assert_allclose(
        nl.estimate_noise(data).variance(levels), model.variance(levels), 0.15
    )


def test_photon_counts_with_zeros_are_not_called_clipped():
    counts = simulate(STILL / 60, nl.Poisson()).astype(float)
    counts[0, 5, 5] = 0.25
    assert said(counts) == []
    counts[4:] = simulate(STILL[4:] / 60, nl.Poisson(3))
    assert said(counts) == []


@pytest.mark.parametrize("mean", [0, 10, 20])
def test_noise_that_is_cut_at_zero_is(mean):
    assert "clipped at 0" in said(noisy(np.full((128, 128), mean)).round().clip(0))[0]


@pytest.mark.parametrize(("codec", "quality"), [("libx264", 20), ("libx264", 30), ("mpeg4", 5)])
def test_compression_is_named_even_after_a_crop(codec, quality):
    video = compress(noisy(STILL * 0.8).clip(0, 255).astype(np.uint8), codec, quality)
    for frames in (video, video[:, 3:, 5:]):
        assert any("compressed" in one for one in said(frames))


def test_noise_that_is_both_uneven_and_shared_is_modelled():
    data = noisy(STILL, np.geomspace(3, 20, 192)[:, None]).repeat(2, axis=0)
    assert any("share their noise" in one for one in said(data))
    assert nl.estimate_noise(data).variation == nl.Variation(field=True)


@pytest.mark.usefixtures("data")
def test_the_column_stripes_of_a_real_camera():
    assert any("Column stripes" in one for one in said(read("stacks/scmos_columns_tyx.tif")))


@pytest.mark.parametrize(
    "clean",
    [RAMP, STILL, np.full((3, 64, 64), 30.0), drawing(), drawing(150, 200)],
    ids=lambda clean: str(clean.shape),
)
@pytest.mark.parametrize(
    "model",
    [
        nl.Gaussian(9),
        nl.Poisson(1),
        nl.Poisson(200),
        nl.PoissonGaussian(2, 5, 4),
        nl.Gamma(1),
        nl.Gamma(20),
    ],
    ids=str,
)
def test_clean_data_get_no_warning(clean, model):
    assert said(simulate(clean, model)) == []


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("name", ["bulk-water.mov", "carphone_pristine.mp4"])
def test_real_videos_with_little_noise_left_are_called_compressed(data, name):
    assert any("compressed" in one for one in said(nl.open_stack(data / "formats" / name)))
