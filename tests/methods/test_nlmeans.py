import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks.data import psnr, read, with_gaussian_noise
from tests.scenes import noisy

KERNELS = ["exponential", "indicator", "bisquare", "spline", "trapezoid"]


def test_centre_weights_match_the_formulas():
    data = noisy(np.zeros((15, 15)), 1)
    patches = np.lib.stride_tricks.sliding_window_view(data[4:11, 4:11], (3, 3)).reshape(25, 9)
    weights = np.exp(-np.mean((patches - patches[12]) ** 2, axis=1) / (2 * 0.8**2))
    others = np.delete(weights, 12)
    for name, centre in {
        "one": 1,
        "zero": 0,
        "max": others.max(),
        "stein": np.exp(-1 / 0.64),
    }.items():
        weights[12] = centre
        settings = nl.NLMeans(patch_size=3, search_size=5, bandwidth=0.8, centre_weight=name)
        result = nl.denoise(data, settings, noise=nl.Gaussian(1), maps="neighbours")
        assert result.image[7, 7] == pytest.approx(
            np.average(patches[:, 4], weights=weights), abs=1e-3
        )
        assert result.maps["neighbours"][7, 7] == pytest.approx(
            weights.sum() ** 2 / np.sum(weights**2), 1e-3
        )


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("kernel", KERNELS)
def test_global_sure_finds_the_best_bandwidth(kernel):
    clean, noise = read("classic/cameraman.png"), nl.Gaussian(20)
    data = with_gaussian_noise(clean, 20)
    result = nl.denoise(data, nl.NLMeans(kernel=kernel, bandwidth="sure"), noise=noise)
    trials = result.recipe.method.bandwidth * np.geomspace(0.75, 1.33, 13)
    images = (
        nl.denoise(data, nl.NLMeans(kernel=kernel, bandwidth=h), noise=noise).image for h in trials
    )
    assert psnr(result.image, clean) > max(psnr(image, clean) for image in images) - 0.1
