"""Falling back on each frame alone, where the motion cannot be followed: in spray, say."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.cells import at_pixels
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.kernels.tracking import CONFIDENCE
from napari_nonlocal.methods.motion.averaging import NOISE_LEFT, Averaged
from napari_nonlocal.methods.motion.stage import Motion, cells_of, pixels_of
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.stages.box import Box
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import LocalStage, Pixels, Rechunked, Stage, part

_WINDOW = gaussian_taps(tuning.FALLBACK_WINDOW, cut=2)
_MARGIN = 12  # pixels around a place, in which its patches find their like
_FEWEST_PIXELS = 400  # at full weight, below which a place is not worth the margin


class Unfollowed(Stage):
    """From 0 to 1: how far the next frames show something else, and averaging found no match."""

    noise_left: Stage
    motion: Motion

    @classmethod
    def of(cls, averaged: Averaged) -> "Unfollowed":
        return cls(Rechunked(averaged, NOISE_LEFT), averaged.motion)

    def needs(self, box: Box) -> tuple[Box, ...]:
        return box, cells_of(box)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        left, motion = blocks
        doubt = 1 - motion.reshape(2, -1, *motion.shape[1:])[:, CONFIDENCE].max(axis=0)
        doubt = part(at_pixels(doubt), pixels_of(cells_of(box)), box)
        return left * np.minimum(doubt / tuning.FALLBACK_DOUBT, 1)


class SpatialFallback(LocalStage):
    """`estimate`, mixed with a spatial one as far as averaging found no other frame to match.

    The spatial estimate is slow, so it is made only around those places.
    """

    usual_cost: ClassVar[float] = 0.05
    whole_chunks: ClassVar[bool] = True
    halo: ClassVar[Halo] = Halo(0, _MARGIN)

    noisy: Stage
    estimate: Stage
    unfollowed: Unfollowed
    spatial: Callable[[Stage], Stage]
    colours_mixed: int  # colour differences are smooth, and gain nothing

    def compute_slice(
        self, region: Region, noisy: Block, estimate: Block, unfollowed: Block
    ) -> Block:
        low, high = tuning.FALLBACK_RAMP
        shares = ((smooth(unfollowed[0], _WINDOW) - low) / (high - low)).clip(0, 1)
        result, colours = estimate.copy(), slice(self.colours_mixed)
        for frame in np.flatnonzero(shares.sum(axis=(1, 2)) >= _FEWEST_PIXELS).tolist():
            for rows, columns in _places(shares[frame]):
                block = np.ascontiguousarray(noisy[colours, frame][:, None, None, rows, columns])
                pixels, target = Pixels.of(block), result[colours, frame, rows, columns]
                spatial = evaluate(self.spatial(pixels), {pixels: block})[:, 0, 0]
                target += (
                    np.float32(tuning.FALLBACK_SHARE)
                    * shares[frame, rows, columns]
                    * (spatial - target)
                )
        return region.of(result)


def _places(shares: Block) -> list[tuple[slice, ...]]:
    """Return boxes around the large patches of a plane that have a share."""
    step = _MARGIN // 2
    coarse = shares[::step, ::step]
    labels, count = ndimage.label(ndimage.maximum_filter(coarse > 0, 3))
    sizes = np.bincount(labels.ravel(), coarse.ravel(), count + 1)[1:] * step**2
    return [
        tuple(slice(span.start * step, span.stop * step) for span in box)
        for box, size in zip(ndimage.find_objects(labels), sizes, strict=True)
        if size >= _FEWEST_PIXELS
    ]
