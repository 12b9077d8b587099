import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks import papers
from benchmarks.data import CLASSIC
from benchmarks.noise import fluorescence_figures
from tests.scenes import SIGMA, drawing, noisy, rms

NOISE = nl.Gaussian(SIGMA)


@pytest.mark.usefixtures("data")
def test_it_beats_bm3d():
    assert np.mean([papers.gaussian_psnr(image, "auto", 25) for image in CLASSIC]) >= 30.05


@pytest.mark.usefixtures("data")
def test_it_beats_bm4d_and_keeping_events_costs_little():
    figures, flicker = papers.video_figures("auto")
    assert np.mean(figures) >= 32.2
    assert np.subtract(figures, papers.BM4D_VIDEO).min() > -0.3
    assert flicker <= 2.5
    assert np.mean(papers.video_figures("group-wiener")[0]) - np.mean(figures) < 0.05


@pytest.mark.usefixtures("data")
def test_blind_on_real_fluorescence():
    figures = fluorescence_figures("auto")
    assert np.mean(figures) >= 34.1
    assert np.mean(figures[:5]) >= 34.5


def test_the_recipe_records_what_ran():
    recorded = nl.denoise(noisy(drawing()), nl.Auto(strength=0.8)).recipe.method
    assert recorded == nl.GroupWiener(strength=0.8, keep_events=True, group_size=64, search_size=47)


def test_still_texture_fainter_than_the_noise_is_recovered():
    clean = np.stack([noisy(np.full((48, 48), 100.0), 0.5 * SIGMA, seed=1)] * 16)
    errors = [rms(nl.denoise(noisy(clean), m, noise=NOISE).image - clean) for m in ("auto", "rnl")]
    assert errors[0] < min(0.85 * errors[1], 0.33 * SIGMA)


def test_edges_of_enormous_contrast_are_denoised_too():
    clean = drawing() * 400
    assert rms(nl.denoise(noisy(clean, 2), noise=nl.Gaussian(2)).image - clean) < 1.3


def test_residual_noise_is_close_to_the_noise_that_is_left():
    result = nl.denoise(noisy(np.zeros((128, 128))), noise=NOISE, maps="residual_noise")
    assert 1 < rms(result.maps["residual_noise"]) / rms(result.image) < 1.5
