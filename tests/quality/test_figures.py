import dask.array as da
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import napari_nonlocal as nl
from tests.scenes import SIGMA, drawing, noisy


def test_chunked_psnr_and_ssim_match_scikit_image():
    clean = drawing(140, 600)
    lazy, peak = da.from_array(noisy(clean), 50), np.ptp(clean)
    options = {"gaussian_weights": True, "use_sample_covariance": False, "data_range": peak}
    assert nl.psnr(lazy, clean) == pytest.approx(
        peak_signal_noise_ratio(clean, noisy(clean), data_range=peak)
    )
    assert nl.ssim(lazy, clean) == pytest.approx(
        structural_similarity(clean, noisy(clean), **options)
    )
    with pytest.raises(ValueError, match="one shape"):
        nl.psnr(clean, clean[1:])


def test_compare_tells_a_perfect_result_from_a_blur_and_from_none():
    clean = np.stack([drawing()] * 8)
    raw = noisy(clean)
    raw[0, 0, 0] = np.nan
    blur = gaussian_filter(noisy(clean), (0, 2, 2))
    perfect, blurred, brighter = (nl.compare(raw, image) for image in (clean, blur, 1.1 * raw))
    assert (perfect.noise_removed, perfect.residual_whiteness) == pytest.approx((1, 1), abs=0.03)
    assert (perfect.flicker, perfect.psnr) == (0, None)
    assert perfect.lost_structure < 1e-4
    assert blurred.noise_removed > 1.5
    assert blurred.residual_whiteness < 0.7
    assert blurred.lost_structure > 0.1
    assert brighter.mean_change == pytest.approx(0.1)
    assert brighter.flicker == pytest.approx(1.1 * SIGMA, rel=0.03)


def test_ring_correlation_falls_where_noise_takes_over():
    scene = gaussian_filter(noisy(np.zeros((256, 256)), 100), 2)
    frequency, agreement = nl.fourier_ring_correlation(noisy(scene, seed=1), noisy(scene, seed=2))
    power = 100 * np.exp(-((2 * np.pi * frequency * 2) ** 2))
    np.testing.assert_allclose(agreement, power / (power + 1), atol=0.2)
