import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage

import napari_nonlocal as nl
from benchmarks.data import CLASSIC
from benchmarks.noise import SIMULATED, blind_figures, fluorescence_figures, quietly, simulate
from tests.scenes import drawing, noisy

pytestmark = pytest.mark.filterwarnings("error::napari_nonlocal.DataWarning")


def ramp(top=220, side=256):
    return np.linspace(10, top, side) + 0.2 * drawing(side, side)


def sigma_at(model, intensity=128):
    return float(np.sqrt(model.variance(intensity)))


@pytest.mark.parametrize(
    "model", [nl.Gaussian(7), nl.Poisson(3), nl.PoissonGaussian(2, 100, 4), nl.Gamma(20)], ids=str
)
@pytest.mark.parametrize("frames", [1, 5])
def test_it_picks_the_simplest_model_that_fits(model, frames):
    offset = getattr(model, "offset", 0)
    data = simulate(np.stack([ramp() + offset] * frames), model)
    measured = nl.estimate_noise(data)
    assert type(measured) is type(model)
    assert measured.correlation is None
    assert measured == nl.estimate_noise(data)
    levels = np.array([50, 200]) + offset
    np.testing.assert_allclose(measured.variance(levels), model.variance(levels), rtol=0.08)


@pytest.mark.parametrize("photons", [0.1, 0.5, 2])
def test_zero_photons_are_neither_a_mask_nor_clipping(photons):
    measured = nl.estimate_noise(simulate(np.full((256, 256), 3.0 * photons), nl.Poisson(3)))
    assert measured.variance(3 * photons) == pytest.approx(9 * photons, rel=0.15)


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("model", SIMULATED.values(), ids=SIMULATED)
def test_blind_on_natural_images(model):
    errors = [blind_figures(image, model, with_loss=False)[0] for image in CLASSIC]
    assert np.median(np.abs(errors)) < 0.05
    assert (
        np.mean([blind_figures(name, model)[1] for name in ("house", "monarch", "parrot")]) < 0.15
    )


@pytest.mark.usefixtures("data")
def test_blind_on_real_fluorescence():
    figures = fluorescence_figures("rnl")
    assert np.mean(figures) >= 33.3
    assert figures[-1] >= 31.0


def test_frame_differences_see_through_still_texture():
    texture = noisy(np.full((128, 128), 100.0), 30, seed=1)
    assert sigma_at(nl.estimate_noise(noisy(np.stack([texture] * 6), 5))) == pytest.approx(5, 0.05)


def test_hot_pixels_do_not_bias_the_estimate():
    data = noisy(ramp())
    hot = np.random.default_rng(1).random(data.shape) < 0.01
    data[hot] += 500
    with pytest.warns(nl.DataWarning, match="hot"):
        measured = nl.estimate_noise(data)
    assert isinstance(measured, nl.Gaussian)
    assert measured.sigma == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(("shift", "level"), [(2000, 4095), (-1200, 0)])
def test_clipped_areas_are_left_out_with_a_warning(shift, level):
    data = noisy(ramp(3000) + shift, 60).round().clip(0, 4095).astype(np.uint16)
    with pytest.warns(nl.DataWarning, match=f"clipped at {level}|are masked") as said:
        measured = nl.estimate_noise(data)
    clipped, masked = (str(warning.message) for warning in said)
    assert f"clipped at {level}" in clipped
    assert "are masked" in masked
    assert measured == nl.Gaussian(measured.sigma)
    assert measured.sigma == pytest.approx(60, rel=0.05)


@pytest.mark.parametrize(("shape", "name"), [((256, 1), "Row"), ((1, 256), "Column")])
def test_stripes_are_named(shape, name):
    with pytest.warns(nl.DataWarning, match=f"{name} stripes"):
        measured = nl.estimate_noise(noisy(ramp()) + noisy(np.zeros(shape), 5, seed=1))
    assert sigma_at(measured) == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize(
    "distort",
    [
        lambda noise: ndimage.gaussian_filter(noise, 0.8),
        lambda noise: ndimage.gaussian_filter(noise, 1.5),
        lambda noise: ndimage.zoom(noise[:128, :128], 2, order=1),
        lambda noise: noise[:128, :128].repeat(2, 0).repeat(2, 1),
    ],
    ids=["blurred", "very blurred", "interpolated", "doubled"],
)
def test_smoothed_noise_is_modelled_and_named(distort):
    noise = distort(noisy(np.zeros((256, 256)), 20))
    with pytest.warns(nl.DataWarning, match="smoothed, upsampled"):
        measured = nl.estimate_noise(100 + noise)
    assert sigma_at(measured, 100) == pytest.approx(noise.std(), rel=0.2)
    neighbours = np.mean(noise[:, 1:] * noise[:, :-1]) / noise.var()
    assert measured.correlation.x[0] == pytest.approx(neighbours, abs=0.08)


def test_correlation_along_the_scan_lines_only():
    noise = ndimage.convolve1d(noisy(np.zeros((256, 256))), [1, 0.3], axis=1)
    correlation = nl.estimate_noise(ramp() + noise).correlation
    assert correlation.x[0] == pytest.approx(0.3 / 1.09, abs=0.04)
    assert np.abs([*correlation.y, 0]).max() < 0.04


def test_repeated_and_blended_frames_are_named():
    frames = noisy(np.stack([ramp(side=96)] * 12))
    with pytest.warns(nl.DataWarning, match="repeated"):
        assert sigma_at(nl.estimate_noise(frames.repeat(2, 0))) == pytest.approx(10, rel=0.05)
    with pytest.warns(nl.DataWarning, match="share their noise"):
        nl.denoise(ndimage.uniform_filter1d(frames, 3, axis=0), "tv")


def test_compression_is_named():
    pixels = noisy(ramp(180), 6).clip(0, 255).astype(np.uint8)
    compressed = iio.imread(iio.imwrite("<bytes>", pixels, extension=".jpg", quality=50))
    with pytest.warns(nl.DataWarning) as caught:
        nl.estimate_noise(compressed)
    assert any("compressed" in str(warning.message) for warning in caught)


def test_the_models_measured_in_any_units_are_alike():
    data = simulate(ramp() + 100, nl.PoissonGaussian(2, 100, 4))
    small, usual = quietly(nl.estimate_noise, data * 1e-7), nl.estimate_noise(data)
    assert small.variance(200e-7) == pytest.approx(usual.variance(200) * 1e-14, rel=1e-3, abs=0)


def test_many_hot_pixels_do_not_bend_the_fit():
    rng = np.random.default_rng(0)
    data = 2.0 * rng.poisson(np.broadcast_to(np.linspace(5, 80, 256), (256, 256)))
    is_hot = rng.random(data.shape) < 0.02
    data[is_hot] += rng.uniform(100, 1500, is_hot.sum())
    with pytest.warns(nl.DataWarning, match="hot or dead"):
        assert nl.estimate_noise(data).variance(100) == pytest.approx(200, rel=0.15)
