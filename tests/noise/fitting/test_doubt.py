"""What texture can fake is not believed, and what it cannot fake is."""

import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data as photographs

import napari_nonlocal as nl
from tests.scenes import drawing, noisy

pytestmark = pytest.mark.slow
SMOOTH = ndimage.gaussian_filter(drawing(192, 192), 3)
SHADING = np.exp(0.4 * np.add.outer(*[np.linspace(-1, 1, 192) ** 2] * 2))


def blurred(image, width=0.7):
    return ndimage.gaussian_filter(image, width, axes=(-2, -1))


def as_jpeg(image):
    Image.fromarray(image.round().astype(np.uint8)).save(file := io.BytesIO(), "JPEG", quality=90)
    return np.array(Image.open(file))


@pytest.mark.parametrize("name", ["grass", "gravel"])
@pytest.mark.parametrize("sigma", [5, 8])
def test_a_texture_is_no_correlated_noise(name, sigma):
    clean = getattr(photographs, name)()[100:360, 100:360]
    found = nl.estimate_noise(noisy(clean, sigma))
    assert (found.correlation, found.variation) == (None, None)
    assert found.variance(clean.mean()) ** 0.5 < 1.5 * sigma


@pytest.mark.parametrize("change", [blurred, as_jpeg])
@pytest.mark.parametrize("is_shaded", [False, True])
def test_shading_is_found_in_one_image_after_other_processing(change, is_shaded):
    data = change(noisy(SMOOTH / 2 + 60, 10 * SHADING**is_shaded))
    assert nl.estimate_noise(data).variation == (nl.Variation(field=True) if is_shaded else None)


def test_cubic_interpolation_leaves_a_flat_spectrum_and_no_bell():
    noise = ndimage.zoom(noisy(np.zeros((8, 64, 64))), (1, 2, 2), order=3)
    found = nl.estimate_noise(SMOOTH[:128, :128] + noise)
    lags = [np.mean(noise[..., n:] * noise[..., :-n]) / noise.var() for n in (1, 2)]
    assert found.variance(100) ** 0.5 == pytest.approx(noise.std(), rel=0.2)
    assert found.correlation.x[:2] == pytest.approx(lags, abs=0.06)


def test_the_dip_of_sharpened_noise_goes_on_under_the_specimen():
    data = noisy(SMOOTH + 60 * blurred(noisy(0 * SMOOTH, 1, seed=1), 2))
    ((lowest, *_),) = nl.estimate_noise(2 * data - blurred(data, 1)).correlation.spectra
    assert 0.15 < lowest < 0.5  # it is 0.25 in truth


def test_fine_texture_that_drifts_slowly_is_no_shared_noise():
    texture = np.fft.fft2(noisy(np.zeros((96, 96)), 20, seed=1))
    frames = [np.fft.ifft2(ndimage.fourier_shift(texture, 0.06 * t)).real for t in range(16)]
    found = nl.estimate_noise(noisy(100 + np.array(frames)))
    assert not (found.correlation and found.correlation.t)
    assert found.variance(100) ** 0.5 == pytest.approx(10, rel=0.15)
