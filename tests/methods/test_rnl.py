import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks import papers
from tests.scenes import SIGMA, drawing, noisy, rms

NOISE = nl.Gaussian(SIGMA)


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(
    ("model", "figures"), papers.RNL_OTHER_NOISE.items(), ids=["poisson", "gamma"]
)
def test_it_reaches_the_papers_table_for_other_noise(model, figures):
    for image, figure in zip(papers.RNL_IMAGES, figures, strict=False):
        assert papers.intensity_psnr(image, "rnl", model) > figure - 0.2


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("sigma", papers.RNL_TABLE)
def test_it_reaches_the_papers_table(sigma):
    ours = [papers.gaussian_psnr(image, "rnl", sigma) for image in papers.RNL_IMAGES]
    margins = np.subtract(ours, papers.RNL_TABLE[sigma])
    assert margins.min() > -0.2
    assert margins.mean() > 0


@pytest.mark.usefixtures("data")
def test_video_quality_and_flicker():
    figures, flicker = papers.video_figures("rnl")
    assert np.mean(figures) >= 30.7
    assert flicker <= 3.2


@pytest.mark.usefixtures("data")
def test_each_step_of_the_paper_helps():
    plain, dejittered, uniform, full = (
        papers.gaussian_psnr("cameraman", nl.RNL(**settings), 20)
        for settings in (
            {"dejitter": False, "regularisation": "none"},
            {"regularisation": "none"},
            {"regularisation": "uniform"},
            {},
        )
    )
    assert plain + 0.5 < dejittered < full
    assert plain < uniform < full


def test_three_dimensions_beat_planes_on_a_still_scene():
    clean = np.stack([drawing()] * 9) + noisy(0 * drawing(), 8, seed=5)  # with fine texture

    def error(method, **options):
        return rms(nl.denoise(noisy(clean), method, noise=NOISE, **options).image - clean)

    assert error("rnl") < error(nl.RNL(patch_depth=1)) < error("rnl", across="none")


def test_the_maps_say_where_averaging_failed():
    clean = np.full((64, 64), 100.0)
    clean[30:35, 30:35] += noisy(np.zeros((5, 5)), 150)
    names = ["confidence", "jitter", "residual_noise"]
    maps = nl.denoise(noisy(clean), "rnl", noise=NOISE, maps=names).maps
    assert maps["confidence"][32, 32] < 1.5 < 8 < np.median(maps["confidence"])
    assert np.median(maps["jitter"]) < 0.15 < maps["jitter"][32, 32] <= 1
    np.testing.assert_allclose(maps["residual_noise"], SIGMA / maps["confidence"], rtol=1e-5)


def test_residual_noise_is_the_noise_that_is_left():
    data = noisy(np.zeros((256, 256)))
    result = nl.denoise(data, nl.RNL(regularisation="none"), noise=NOISE, maps="residual_noise")
    assert rms(result.image) == pytest.approx(rms(result.maps["residual_noise"]), rel=0.25)
