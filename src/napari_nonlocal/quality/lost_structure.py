"""Where the residual is more than noise: its z-score over a few scales."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_nonlocal.kernels.region import Block, Floats, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.noise.covariance import covariance_along_line
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.noise.standard import StandardNoise, Unit, is_noiseless, standard_noise
from napari_nonlocal.quality import Sums, ratio

SIGNIFICANT_SCORE = 4.5
SCALES = (0.9, 1.6, 3.0)  # in pixels
CUT = 2.5  # σ of each scale's Gaussian
MARGIN = len(gaussian_taps(SCALES[-1], CUT)) // 2

# The spread of a photomultiplier's or an EMCCD's pulses lengthens Poisson's tail by up to this.
_EXCESS_SKEW = 1.5


def lost_structure(noisy: Block, image: Block, noise: StandardNoise) -> Block:
    """The residual's signed z-score, at the scale where it stands out most."""
    scores = np.zeros_like(image)
    for _, score in scores_by_scale(noisy, image, noise):
        scores = np.where(np.abs(score) > np.abs(scores), score, scores)
    return scores


def scores(raw: Floats, denoised: Floats, variance: Floats, model: NoiseModel) -> Floats:
    """The size of `lost_structure`, from blocks in the data's units. NaN where either is."""
    valid = np.isfinite(raw + denoised)
    if is_noiseless(model) or not valid.any():
        return np.where(valid, np.where(raw != denoised, np.inf, 0), np.nan)
    noise = standard_noise(model)
    if model.variation:
        sigma = np.sqrt(np.where(variance > 0, variance, np.inf))
        noisy = Unit(0, 1).standard(np.where(valid, raw - denoised, 0) / sigma)
        image, noise = 0 * noisy, noise.stabilised
    else:
        unit = Unit.of(model, raw)
        noisy, image = (np.where(valid, unit.standard(block), 0) for block in (raw, denoised))
    return np.where(valid, np.abs(lost_structure(noisy, image, noise)), np.nan)


def sums(found: Floats) -> Sums:
    return {"flagged": np.sum(found > SIGNIFICANT_SCORE), "tested": np.sum(~np.isnan(found))}


def share(total: Sums) -> float | None:
    return ratio(total["flagged"], total["tested"])


def scores_by_scale(
    noisy: Block, image: Block, noise: StandardNoise
) -> Iterator[tuple[float, Block]]:
    variance = noise.variance(image)
    # Zeros beyond the border, since a mirror would count pixels twice.
    depth, height, width = image.shape[1:]
    residual = np.zeros((len(image), depth, height + 2 * MARGIN, width + 2 * MARGIN), np.float32)
    inside = Region((0, MARGIN, MARGIN), (depth, MARGIN + height, MARGIN + width))
    inside.of(residual)[...] = (noisy - image) / np.sqrt(variance)
    for scale in SCALES:
        taps = gaussian_taps(scale, CUT)
        y = _deviations(scale, height, noise.correlation.y)
        x = _deviations(scale, width, noise.correlation.x)
        score = smooth(residual, taps, region=inside) / np.outer(y, x)
        if not noise.nlf.is_constant:
            dilution = float(np.sum(taps**3) ** 2 / np.sum(taps**2) ** 3)
            score = _unskewed(
                score, dilution * noise.correlation_area**0.5 * _skewness(variance, noise)
            )
        yield scale, score


@lru_cache(maxsize=512)
def _deviations(scale: float, length: int, lags: tuple[float, ...]) -> Block:
    """The standard deviation of filtered unit noise at each pixel of a line."""
    taps = gaussian_taps(scale, CUT)
    weights = sliding_window_view(np.pad(np.ones(length), len(taps) // 2), len(taps)) * taps
    variance = np.einsum("ia,ab,ib->i", weights, covariance_along_line(len(taps), lags), weights)
    return np.sqrt(np.maximum(variance, 1e-6)).astype(np.float32)


def _skewness(variance: Block, noise: StandardNoise) -> Block | float:
    if noise.family == "gamma":
        return 2 * noise.nlf.quadratic**0.5
    return _EXCESS_SKEW * np.maximum(1 - noise.read_variance / variance, 0) / np.sqrt(variance)


def _unskewed(score: Block, skewness: Block | float) -> Block:
    """The normal score of the same rarity (Wilson and Hilferty 1931), for the long tail only."""
    root = np.cbrt(1 + skewness * np.maximum(score, 0) / 2)
    return 3 * score / (1 + root + root**2)
