"""The group Wiener pass, brief events, and the default that is made of them."""

import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks import events, papers
from benchmarks.data import CLASSIC
from benchmarks.noise import SIMULATED, fluorescence_figures, simulate
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.quality.lost_structure import SIGNIFICANT_SCORE
from tests.scenes import SIGMA, drawing, movie, noisy, rms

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


def test_a_one_frame_spot_is_kept_and_does_not_leak(method):
    kept, leaked = events.spot_figures(METHODS[method](keep_events=True))
    assert np.median(kept) >= (0.5 if method == "tv" else 0.7)  # TV leaves too little to detect
    assert np.median(leaked) < 0.15


def test_lost_structure_shows_the_spot_that_was_erased():
    y, x = np.indices((48, 48)) - 24
    clean = np.full((9, 48, 48), 100.0)
    clean[4] += 35 * np.exp(-(y**2 + x**2) / 4.5)
    erased, kept = (
        nl.denoise(noisy(clean), method, noise=NOISE, maps="lost_structure").maps["lost_structure"]
        for method in ("rnl", "auto")
    )
    flagged = np.argwhere(np.abs(erased) > SIGNIFICANT_SCORE)
    assert erased[4, 24, 24] > SIGNIFICANT_SCORE
    assert np.abs(flagged - [4, 24, 24]).max(axis=0).tolist() <= [0, 4, 4]
    assert np.abs(kept).max() < SIGNIFICANT_SCORE


@pytest.mark.parametrize(
    ("noise", "level"),
    [(NOISE, 100), (nl.Poisson(), 0.3), (nl.Gamma(2), 9), (SIMULATED["Gaussian σ 15, blurred"], 0)],
    ids=str,
)
def test_pure_noise_is_not_flagged(noise, level):
    data = simulate(np.full((12, 96, 96), float(level)), noise)
    scores = nl.denoise(data, "rnl", noise=noise, maps="lost_structure").maps["lost_structure"]
    assert np.mean(np.abs(scores) > SIGNIFICANT_SCORE) < 1e-4
    assert 0.8 < scores.std() < 1.4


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


@pytest.mark.parametrize("settings", [nl.NLMSAP, nl.LocalSURE, nl.GroupWiener])
def test_other_estimators_can_end_with_the_regularisation_of_rnl(settings):
    clean = movie(1)
    plain, regularised = (
        nl.denoise(noisy(clean), settings(regularise=on), noise=NOISE).image for on in (False, True)
    )
    assert rms(regularised - plain) > 0.01 * SIGMA
    assert rms(regularised - clean) < 0.35 * SIGMA
