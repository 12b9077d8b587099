"""The default's figures on the reference data. `benchmarks/specimens.py` prints them all.

Each bar lies at least 0.1 dB below what is measured, so that only a real loss fails.
"""

import numpy as np
import pytest

import napari_nonlocal as nl
from benchmarks import papers, specimens
from benchmarks.data import CLASSIC, read
from benchmarks.noise import fluorescence_figures
from benchmarks.untidy import decibels, denoised

pytestmark = pytest.mark.usefixtures("data")


def test_it_beats_bm3d():
    assert np.mean([papers.gaussian_psnr(image, "auto", 25) for image in CLASSIC]) >= 30.0


def test_it_beats_bm3d_in_colour():
    figures = [specimens.photograph_psnr(name, "auto") for name in specimens.PHOTOGRAPHS]
    assert np.mean(figures) >= specimens.BM3D_COLOUR


def test_it_beats_bm4d():
    figures, flicker = papers.video_figures("auto")
    assert np.mean(figures) >= 32.7
    assert np.subtract(figures, papers.BM4D_VIDEO).min() > -0.2
    assert flicker <= 2.5


def test_blind_on_real_fluorescence():
    assert np.mean(fluorescence_figures("auto")) >= 34.15


def test_real_images_end_above_the_best_blur():
    blur, ours = np.transpose([specimens.pair_figures(name) for name in specimens.pair_names()])
    assert np.mean(ours - blur) >= 0.7
    assert np.min(ours - blur) >= -0.1


@pytest.mark.parametrize(
    ("name", "blur"), [("few_photons", 25.5), ("sparse_emccd", 29.7), ("faint_particles", 25.2)]
)
def test_the_faintest_signals_end_near_the_best_blur(name, blur):
    assert (
        decibels(denoised(read(f"hard/{name}_raw.tif")), read(f"hard/{name}_truth.tif"))
        > blur - 0.2
    )


def test_a_smooth_field_gets_no_false_detail():
    raw, truth = (read(f"hard/smooth_field_{part}.tif") for part in ("raw", "truth"))
    assert specimens.false_detail(denoised(raw), truth) < 0.4


@pytest.mark.parametrize(
    ("name", "least"), [("slow", 28.5), ("shake", 24.5), ("volumes_still", 27.3)]
)
def test_movies(name, least):
    raw, truth = specimens.movie(name)
    assert specimens.signal_to_error(specimens.denoised_movie(raw), truth) >= least


@pytest.mark.parametrize(
    ("method", "least", "least_kept"),
    [(nl.Auto(), 24.7, 0.77), (nl.Auto(keep_amplitudes=True), 20, 0.95)],
)
def test_calcium_transients(method, least, least_kept):
    raw, truth = specimens.movie("calcium")
    image = specimens.denoised_movie(raw, method)
    kept, early = specimens.transient_figures(image, truth)
    assert specimens.signal_to_error(image, truth) >= least
    assert least_kept <= kept <= 1.08
    assert early <= 0.12


def test_a_real_movie_predicts_the_frames_left_out():
    assert specimens.left_out_error(lambda even, _: denoised(even)) <= 34.2


def test_the_fast_effort():
    method = nl.Auto(effort="fast")
    assert np.mean(papers.video_figures(method)[0]) >= 31.1
    raw, truth = specimens.movie("calcium")
    image = specimens.denoised_movie(raw, method)
    assert specimens.signal_to_error(image, truth) >= 23.3
    assert specimens.transient_figures(image, truth)[0] >= 0.75
