"""Restoring events: what was removed but is more than noise, such as a flash of one frame.

It returns as smooth spots that are fitted to the residual, and never as raw pixels.
"""

import itertools
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Halo, Region, mirrored
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.noise.covariance import covariance_along_line
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.quality.lost_structure import CUT, SCALES, scores_by_scale
from napari_nonlocal.stages.stage import LocalStage, Stage

SPOT_SCORE = 5.3  # a z-score that noise reaches about once in 10 million pixels
# In a single plane, the papers' methods keep more of the noise and of a spot, so both score lower.
SPOT_SCORE_IN_A_PLANE = 4.7

_MARGIN = 16  # pixels
_RAMP = 0.4  # z-scores beyond it, over which a spot comes to count in full
_SUPPORT = 2.5  # the most z-score that the part of a flash which was kept may add
_POWER = 8  # of the z-score, by which the best place and size of a spot prevail
_ROUNDS = 3  # of the fit


class WithEvents(LocalStage):
    by_frames: ClassVar[bool] = True
    usual_cost: ClassVar[float] = 0.04
    whole_chunks: ClassVar[bool] = True

    noisy: Stage
    estimate: Stage
    noise: StandardNoise
    across_frames: bool
    threshold: float

    @property
    def halo(self) -> Halo:
        return Halo(int(self.across_frames), _MARGIN)

    def compute_slice(self, region: Region, noisy: Block, estimate: Block) -> Block:
        result, frames = estimate.copy(), range(region.start[0], region.stop[0])
        for colour, frame in itertools.product(range(len(estimate)), frames):
            checkpoint()
            own = steady = estimate[colour, frame]
            if self.across_frames:  # the part of a flash that the estimate kept is evidence too
                around = mirrored(frame + np.array([-1, 1]), estimate.shape[1], repeat_edge=False)
                before, after = (estimate[colour, n] for n in around)
                steady = own.clip(np.minimum(before, after), np.maximum(before, after))
            planes = [one[None, None] for one in (noisy[colour, frame], own, steady)]
            for place in self._suspects(*planes):
                data, image, still = (one[..., *place] for one in planes)
                # Boxes can overlap, so each fits what the others have left.
                target = result[colour, frame][place]
                target += self._spots(data, image, still, data - target)[0, 0]
        return region.of(result)

    def _suspects(self, noisy: Block, estimate: Block, steady: Block) -> list[tuple[slice, ...]]:
        """Find boxes around what may be significant. They are rare, so this test must be quick."""
        scale = 1 if self.noise.nlf.is_constant else 1 / np.sqrt(self.noise.variance(steady))
        flash, width = (noisy - steady) * scale, noisy.shape[-1]
        coarse = np.zeros([-(-size // _MARGIN) for size in noisy.shape[-2:]], bool)
        for taps, deviation in self._filters:
            sizes = np.abs(smooth(flash, taps))
            found = np.flatnonzero(sizes > self.threshold * deviation)
            if len(found) and self.across_frames:
                lost = smooth((noisy - estimate) * scale, taps).flat[found]
                found = found[np.abs(lost) > (self.threshold - _SUPPORT) * deviation]
            coarse[found // width // _MARGIN, found % width // _MARGIN] = True
        if not coarse.any():
            return []
        boxes = ndimage.find_objects(ndimage.label(ndimage.maximum_filter(coarse, 3))[0])
        return [tuple(slice(s.start * _MARGIN, s.stop * _MARGIN) for s in box) for box in boxes]

    @cached_property
    def _filters(self) -> list[tuple[Block, float]]:
        """For each size of spot, its taps and the deviation of noise that they leave."""
        filters, lags = [], (self.noise.correlation.y, self.noise.correlation.x)
        for taps in (gaussian_taps(scale, CUT) for scale in SCALES):
            y, x = (float(taps @ covariance_along_line(len(taps), one) @ taps) for one in lags)
            filters.append((taps, (y * x) ** 0.5))
        return filters

    def _spots(self, noisy: Block, estimate: Block, steady: Block, left: Block) -> Block:
        lost = flashes = [*scores_by_scale(noisy, estimate, self.noise)]
        if self.across_frames:
            flashes = [*scores_by_scale(noisy, steady, self.noise)]
        spots = []
        for (scale, score), (_, flash) in zip(lost, flashes, strict=True):
            total = np.maximum(flash * np.sign(score), np.abs(score))
            # The support is capped, since motion also makes frames differ.
            excess = np.minimum(total, np.abs(score) + _SUPPORT) - self.threshold
            if excess.max() > 0:
                spots.append((gaussian_taps(scale, CUT), _weights(excess, total)))
        return _fitted(left, spots) if spots else np.zeros_like(noisy)


def _weights(excess: Block, score: Block) -> Block:
    return (excess / _RAMP).clip(0, 1) * (np.minimum(score, 100) / (SPOT_SCORE - 1)) ** _POWER


def _fitted(residual: Block, spots: list[tuple[Block, Block]]) -> Block:
    """Fit the residual with Gaussians of each size, centred where their weights are.

    Dividing by the smoothed weights makes one step exact for a single spot and for a plateau.
    """
    cover = np.sum([smooth(weights, taps) for taps, weights in spots], axis=0)
    gains = [
        weights / (smooth(cover, taps) + np.float32(np.sum(taps**2) ** 2))
        for taps, weights in spots
    ]
    fitted = np.zeros_like(residual)
    for _ in range(_ROUNDS):
        left = residual - fitted
        for (taps, _), gain in zip(spots, gains, strict=True):
            fitted += smooth(gain * smooth(left, taps), taps)
    return fitted
