"""Putting back what was removed but is more than noise."""

from collections.abc import Iterator

import numpy as np

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.quality.lost_structure import CUT, SCALES, scores_by_scale

REACH = Reach(1, 16)

# The z-scores from which structure returns. A single plane's residual holds less of the noise.
_THRESHOLD_IN_A_PLANE, _THRESHOLD_ACROSS_FRAMES = 4.4, 5.0
_RAMP = 0.3
_MOST_SUPPORT = 2.0
_DETAIL = gaussian_taps(1.0)


def restored_events(noisy: Block, image: Block, noise: StandardNoise) -> Block:
    """`image` with the lightly smoothed residual added around every significant score."""
    mask = np.zeros_like(image)
    for scale, excess in _evidence(noisy, image, noise):
        flagged = np.clip(excess / _RAMP, 0, 1)
        taps = gaussian_taps(min(1.5 * scale, SCALES[-1]), CUT)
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
        for scale, score in scores_by_scale(noisy, image, noise):
            yield scale, np.abs(score) - _THRESHOLD_IN_A_PLANE
        return
    # The part of a flash that the method kept is evidence too, which allows a threshold that noise
    # hardly ever reaches. Its support is capped, since motion also makes frames differ.
    padded = Region.whole(image.shape).mirrored_of(image, Reach(1, 0))
    before, after = padded[:, :-2], padded[:, 2:]
    steady = image.clip(np.minimum(before, after), np.maximum(before, after))
    both = zip(
        scores_by_scale(noisy, image, noise), scores_by_scale(noisy, steady, noise), strict=True
    )
    for (scale, lost), (_, whole) in both:
        supported = np.clip(np.abs(whole), np.abs(lost), np.abs(lost) + _MOST_SUPPORT)
        yield scale, supported - _THRESHOLD_ACROSS_FRAMES
