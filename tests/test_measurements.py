"""What a scientist measures must survive every method."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import napari_nonlocal as nl
from benchmarks import papers
from benchmarks.noise import SIMULATED, simulate
from napari_nonlocal.methods.registry import METHODS
from napari_nonlocal.noise.stabilise import restore, stabilise
from napari_nonlocal.noise.standard import standard_noise, standard_units
from tests.scenes import SIGMA, drawing, movie, noisy, rms

MODELS = [nl.Poisson(2), nl.PoissonGaussian(2, 20, 5), nl.Gamma(40)]


@pytest.mark.parametrize(("photons", "tolerance"), [(0.5, 0.02), (2, 0.01), (20, 0.005)])
@pytest.mark.parametrize("shape", [(96, 96), (6, 48, 48)])
def test_poisson_flats_keep_their_mean(method, photons, tolerance, shape):
    counts = simulate(np.full(shape, photons), nl.Poisson())
    image = nl.denoise(counts, method, noise=nl.Poisson()).image
    assert image.mean() == pytest.approx(counts.mean(), rel=tolerance)
    assert image.std() < 0.4 * counts.std()


@pytest.mark.parametrize("noise", [nl.Gaussian(15), nl.Poisson(4)], ids=str)
def test_every_frame_of_a_bleaching_movie_keeps_its_mean(method, noise):
    brightness = np.exp(-np.arange(36) / 60)
    brightness[[0, -1]] *= 0.7
    data = simulate(drawing(32, 56) * brightness[:, None, None], noise)  # two tiles deep
    image = nl.denoise(data, method, noise=noise).image
    np.testing.assert_allclose(image.mean(axis=(1, 2)), data.mean(axis=(1, 2)), rtol=0.01)


@pytest.mark.parametrize("shape", [(128, 128), (8, 48, 48)])
def test_no_spot_appears_in_pure_noise(method, shape):
    data = noisy(np.zeros(shape))
    image = nl.denoise(data, method).image
    assert image.std() < 0.3 * SIGMA
    assert np.abs(gaussian_filter(image, 1, axes=(-2, -1))).max() < 0.9 * SIGMA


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


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("clean", [drawing(), movie(4)], ids=["2D", "3D"])
def test_every_method_takes_every_model(method, model, clean):
    data = simulate(clean, model)
    assert rms(nl.denoise(data, method, noise=model).image - clean) < 0.65 * rms(data - clean)


def test_a_scaled_camera_gives_the_scaled_result(method):
    data = simulate(drawing(), nl.PoissonGaussian(2, 20, 5))
    image = nl.denoise(data, method, noise=nl.PoissonGaussian(2, 20, 5)).image
    scaled = nl.denoise(data * 30 - 900, method, noise=nl.PoissonGaussian(60, -300, 150)).image
    assert rms((scaled + 900) / 30 - image) < 0.02


def test_knowing_the_correlation_helps(method):
    model = SIMULATED["Gaussian σ 15, blurred"]
    clean = drawing(96, 36)
    data = simulate(clean, model)
    pixel_differences = nl.Gaussian(np.diff(data - clean).std() / 2**0.5)
    knowing, naive = (nl.denoise(data, method, noise=n).image for n in (model, pixel_differences))
    assert rms(knowing - clean) < 0.95 * rms(naive - clean)


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize(
    ("model", "figures"), papers.RNL_OTHER_NOISE.items(), ids=["poisson", "gamma"]
)
def test_rnl_reaches_the_papers_table(model, figures):
    for image, figure in zip(papers.RNL_IMAGES, figures, strict=False):
        assert papers.intensity_psnr(image, "rnl", model) > figure - 0.2


@pytest.mark.parametrize("model", [*MODELS, nl.Gamma(1)], ids=str)
@pytest.mark.parametrize("level", [0.6, 4, 60, 5000])
def test_stabilising_has_an_unbiased_inverse(model, level):
    level += getattr(model, "offset", 0)
    values = simulate(np.full(400_000, float(level)), model).astype(float)
    noise, (origin, unit) = standard_noise(model), standard_units(model, values)
    even = stabilise((values - origin) / unit, noise)
    restored = restore(even.mean(keepdims=True), noise) * unit + origin
    assert restored[0] == pytest.approx(level, abs=0.01 * values.std())
    if level >= 60:
        assert even.std() == pytest.approx(1, rel=0.02)
