"""Sums over one block, from which the figures of a whole stack follow. NaN pixels are left out."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth

Sums = dict[str, Any]
Floats = NDArray[np.float64]

_SSIM_SIGMA, _SSIM_RADIUS = 1.5, 5
_MOTION_WINDOW = gaussian_taps(2.0)
_STILL_SCORE = 2.5


def error_sums(image: Floats, reference: Floats, region: Region) -> Sums:
    errors = region.of(image - reference)
    return {"squared_error": np.nansum(errors**2), "compared": np.isfinite(errors).sum()}


def similarity_sums(image: Floats, reference: Floats, region: Region, peak: float) -> Sums:
    """SSIM as Wang et al. (2004) define it, plane by plane and away from the image's border."""
    from skimage.metrics import structural_similarity

    scores = np.full(image.shape, np.nan)
    if min(image.shape[-2:]) > 2 * _SSIM_RADIUS:
        inner = np.s_[_SSIM_RADIUS:-_SSIM_RADIUS, _SSIM_RADIUS:-_SSIM_RADIUS]
        for colour in range(len(image)):
            for frame in range(region.start[0], region.stop[0]):
                scores[colour, frame][inner] = structural_similarity(
                    image[colour, frame],
                    reference[colour, frame],
                    data_range=peak,
                    gaussian_weights=True,
                    sigma=_SSIM_SIGMA,
                    use_sample_covariance=False,
                    full=True,
                )[1][inner]
    scores = region.of(scores)
    return {"similarity": np.nansum(scores), "scored": np.isfinite(scores).sum()}


def residual_sums(raw: Floats, denoised: Floats, variance: Floats, region: Region) -> Sums:
    residual = raw - denoised
    valid = region.of(np.isfinite(residual))
    even = residual / np.sqrt(np.where(variance > 0, variance, 1))
    ahead = np.pad(even, [(0, 0), (0, 0), (0, 1), (0, 1)], constant_values=np.nan)
    products = region.of(even * ahead[..., 1:, :-1]), region.of(even * ahead[..., :-1, 1:])
    return {
        "pixels": valid.sum(),
        "raw": region.of(raw)[valid].sum(),
        "residual": region.of(residual)[valid].sum(),
        "squared_residual": np.sum(region.of(residual)[valid] ** 2),
        "noise_variance": region.of(variance)[valid].sum(),
        "squared_even": np.sum(region.of(even)[valid] ** 2),
        "neighbour_products": np.array([np.nansum(product) for product in products]),
        "neighbour_pairs": np.array([np.isfinite(product).sum() for product in products]),
    }


def flicker_sums(
    raw: Floats, denoised: Floats, variance: Floats, grain: float, region: Region
) -> Sums:
    """Changes to the next frame, where those of the raw data are no more than noise."""
    change, raw_change = (np.diff(block, axis=1, append=np.nan) for block in (denoised, raw))
    even: Block = np.nan_to_num(raw_change / np.sqrt(2 * np.where(variance > 0, variance, 1)))
    by_chance = np.sum(_MOTION_WINDOW**2) * np.sqrt(grain)
    is_still = np.abs(smooth(even.clip(-1e6, 1e6), _MOTION_WINDOW)) < _STILL_SCORE * by_chance
    changes = region.of(change)[region.of(is_still & np.isfinite(change))]
    return {"squared_change": np.sum(changes**2), "still": changes.size}


def ring_sums(first: Floats, second: Floats, rings: int) -> Sums:
    """The cross power and the two powers in each ring of spatial frequency, summed over planes."""
    height, width = first.shape[-2:]
    # Without a window, the image's edges would correlate at every frequency.
    window = np.outer(np.hanning(height + 2)[1:-1], np.hanning(width + 2)[1:-1])
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width))
    ring = np.rint(frequency * 2 * rings).astype(int).ravel()
    powers = np.zeros((3, rings))
    for plane in np.ndindex(first.shape[:-2]):
        valid = np.isfinite(first[plane] + second[plane])
        if valid.any():
            centred = (
                np.where(valid, x[plane] - x[plane][valid].mean(), 0) for x in (first, second)
            )
            a, b = (np.fft.rfft2(window * image).ravel() for image in centred)
            for total, product in zip(
                powers, (a * b.conj(), a * a.conj(), b * b.conj()), strict=True
            ):
                total += np.bincount(ring, product.real, rings + 1)[1 : rings + 1]
    return {"powers": powers}
