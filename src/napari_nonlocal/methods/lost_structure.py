"""Where the residual is more than noise, and putting that structure back."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.patches import covariance_along_line
from napari_nonlocal.noise.standard import StandardNoise

REACH = Reach(1, 16)

_SCALES = (0.9, 1.6, 3.0)  # in pixels
_CUT = 2.5
# The z-scores from which structure returns. A single plane's residual holds less of the noise.
_THRESHOLD_IN_A_PLANE, _THRESHOLD_ACROSS_FRAMES = 4.4, 5.0
_RAMP = 0.3
_MOST_SUPPORT = 2.0
_DETAIL = gaussian_taps(1.0)
# The spread of a photomultiplier's or an EMCCD's pulses lengthens Poisson's tail by up to this.
_EXCESS_SKEW = 1.5


def lost_structure(noisy: Block, image: Block, noise: StandardNoise) -> Block:
    """The residual's signed z-score, at the scale where it stands out most."""
    scores = np.zeros_like(image)
    for _, score in _scores(noisy, image, noise):
        scores = np.where(np.abs(score) > np.abs(scores), score, scores)
    return scores


def restored_events(noisy: Block, image: Block, noise: StandardNoise) -> Block:
    """`image` with the lightly smoothed residual added around every significant score."""
    mask = np.zeros_like(image)
    for scale, excess in _evidence(noisy, image, noise):
        flagged = np.clip(excess / _RAMP, 0, 1)
        taps = gaussian_taps(min(1.5 * scale, _SCALES[-1]), _CUT)
        frames = flagged.any(axis=(0, 2, 3))
        if frames.any():  # one flagged pixel is enough to cover the whole of a spot
            mask[:, frames] += smooth(flagged[:, frames], taps * (np.sqrt(3) / taps.max()))
    if not mask.any():
        return image
    # Smoothing twice and extrapolating keeps a spot's peak, which smoothing once would flatten.
    once = smooth(noisy - image, _DETAIL)
    return image + np.minimum(mask, 1) * (2 * once - smooth(once, _DETAIL))


def _evidence(noisy: Block, image: Block, noise: StandardNoise) -> Iterator[tuple[float, Block]]:
    """At each scale, how far the z-score lies beyond the threshold."""
    if image.shape[1] == 1:
        for scale, score in _scores(noisy, image, noise):
            yield scale, np.abs(score) - _THRESHOLD_IN_A_PLANE
        return
    # The part of a flash that the method kept is evidence too, which allows a threshold that noise
    # hardly ever reaches. Its support is capped, since motion also makes frames differ.
    padded = Region.whole(image.shape).mirrored_of(image, Reach(1, 0))
    before, after = padded[:, :-2], padded[:, 2:]
    steady = image.clip(np.minimum(before, after), np.maximum(before, after))
    both = zip(_scores(noisy, image, noise), _scores(noisy, steady, noise), strict=True)
    for (scale, lost), (_, whole) in both:
        supported = np.clip(np.abs(whole), np.abs(lost), np.abs(lost) + _MOST_SUPPORT)
        yield scale, supported - _THRESHOLD_ACROSS_FRAMES


def _scores(noisy: Block, image: Block, noise: StandardNoise) -> Iterator[tuple[float, Block]]:
    variance = noise.law.at(image)
    # Zeros beyond the border, since a mirror would count pixels twice.
    margin = len(gaussian_taps(_SCALES[-1], _CUT)) // 2
    residual = np.pad((noisy - image) / np.sqrt(variance), [(0, 0)] * 2 + [(margin, margin)] * 2)
    depth, height, width = image.shape[1:]
    inside = Region((0, margin, margin), (depth, margin + height, margin + width))
    for scale in _SCALES:
        taps = gaussian_taps(scale, _CUT)
        y = _deviations(taps, height, noise.correlation.y)
        x = _deviations(taps, width, noise.correlation.x)
        score = smooth(residual, taps, region=inside) / np.outer(y, x)
        if not noise.law.is_constant:
            dilution = float(np.sum(taps**3) ** 2 / np.sum(taps**2) ** 3)
            score = _unskewed(score, dilution * noise.grain**0.5 * _skewness(variance, noise))
        yield scale, score


def _deviations(taps: NDArray[np.float64], length: int, lags: tuple[float, ...]) -> Block:
    """The standard deviation of filtered unit noise at each pixel of a line."""
    weights = sliding_window_view(np.pad(np.ones(length), len(taps) // 2), len(taps)) * taps
    variance = np.einsum("ia,ab,ib->i", weights, covariance_along_line(len(taps), lags), weights)
    return np.sqrt(np.maximum(variance, 1e-6)).astype(np.float32)


def _skewness(variance: Block, noise: StandardNoise) -> Block | float:
    if noise.family == "gamma":
        return 2 * noise.law.quadratic**0.5
    return _EXCESS_SKEW * np.maximum(1 - noise.read_variance / variance, 0) / np.sqrt(variance)


def _unskewed(score: Block, skewness: Block | float) -> Block:
    """The normal score of the same rarity (Wilson and Hilferty 1931), for the long tail only."""
    root = np.cbrt(1 + skewness * np.maximum(score, 0) / 2)
    return 3 * score / (1 + root + root**2)
