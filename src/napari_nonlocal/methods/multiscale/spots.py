"""Putting back what was removed but is more than noise, as smooth spots and never as raw pixels."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.base.boxes import Box, by_slice, grown, part
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.noise.covariance import covariance_along_line
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.quality.lost_structure import CUT, SCALES, scores_by_scale

_MARGIN = _CELL = 16
_THRESHOLD = 5.3  # a z-score that noise reaches about once in 10 million pixels
_RAMP = 0.4
_SUPPORT = 2.5
_POWER = 8
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class WithSpots(Stage):
    _usual_cost: ClassVar[float] = 0.04
    whole_chunks: ClassVar[bool] = True

    noisy: Stage
    estimate: Stage
    noise: StandardNoise
    across_frames: bool

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.noisy, self.estimate

    def needs(self, box: Box) -> tuple[Box, ...]:
        return (grown(box, self.shape, (self.across_frames, 0, _MARGIN, _MARGIN)),) * 2

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        return part(by_slice(self._restored, *blocks), self.needs(box)[0], box)

    def _restored(self, noisy: Block, estimate: Block) -> Block:
        result, frames = estimate.copy(), range(estimate.shape[1])
        for colour, frame in itertools.product(range(len(estimate)), frames):
            checkpoint()
            own, steady = estimate[colour, frame], estimate[colour, frame]
            if self.across_frames and len(frames) > 1:
                # The part of a flash that the estimate kept is evidence too.
                before, after = (
                    estimate[colour, n if n in frames else 2 * frame - n]
                    for n in (frame - 1, frame + 1)
                )
                steady = np.minimum(
                    np.maximum(own, np.minimum(before, after)), np.maximum(before, after)
                )
            planes = [one[None, None] for one in (noisy[colour, frame], own, steady)]
            for place in self._suspects(*planes):
                data, image, still = (one[0, 0][place][None, None] for one in planes)
                # Boxes can overlap, so each fits what the others have left.
                target = result[colour, frame][place]
                target += self._spots(data, image, still, data - target)[0, 0]
        return result

    def _suspects(self, noisy: Block, estimate: Block, steady: Block) -> list[tuple[slice, ...]]:
        """Boxes around what may be significant. They are rare, so this test must be quick."""
        scale = 1 / np.sqrt(self.noise.law.at(steady)) if self.noise.law.linear else 1
        flash, lost = (noisy - steady) * scale, None
        found = np.zeros(flash.shape[-2:], bool)
        for taps, deviation in self._filters:
            sizes = np.abs(smooth(flash, taps)[0, 0])
            if sizes.max() > _THRESHOLD * deviation:
                lost = (noisy - estimate) * scale if lost is None else lost
                is_lost = np.abs(smooth(lost, taps)[0, 0]) > (_THRESHOLD - _SUPPORT) * deviation
                found |= (sizes > _THRESHOLD * deviation) & is_lost
        if lost is None or not found.any():
            return []
        cells = np.zeros([-(-size // _CELL) for size in found.shape], bool)
        cells[tuple(index // _CELL for index in np.nonzero(found))] = True
        boxes = ndimage.find_objects(ndimage.label(ndimage.maximum_filter(cells, 3))[0])
        return [
            tuple(slice(span.start * _CELL, span.stop * _CELL) for span in box) for box in boxes
        ]

    @cached_property
    def _filters(self) -> list[tuple[Block, float]]:
        """For each size of spot, its taps and the deviation of noise that they leave."""
        shapes = [gaussian_taps(scale, CUT) for scale in SCALES]
        lags = self.noise.correlation.y, self.noise.correlation.x
        return [
            (
                taps,
                math.prod(
                    float(taps @ covariance_along_line(len(taps), one) @ taps) for one in lags
                )
                ** 0.5,
            )
            for taps in shapes
        ]

    def _spots(self, noisy: Block, estimate: Block, steady: Block, left: Block) -> Block:
        lost, flashes = (scores_by_scale(noisy, one, self.noise) for one in (estimate, steady))
        spots = []
        for (scale, score), (_, flash) in zip(lost, flashes, strict=True):
            whole = np.maximum(flash * np.sign(score), np.abs(score))
            # The support is capped, since motion also makes frames differ.
            excess = np.minimum(whole, np.abs(score) + _SUPPORT) - _THRESHOLD
            spots.append((gaussian_taps(scale, CUT), _weights(excess, whole)))
        if not any(weights.any() for _, weights in spots):
            return np.zeros_like(noisy)
        return _fitted(left, spots)


def _weights(excess: Block, score: Block) -> Block:
    """Steep in the score, so that the best place and size prevail."""
    return (excess / _RAMP).clip(0, 1) * (np.minimum(score, 100) / (_THRESHOLD - 1)) ** _POWER


def _fitted(residual: Block, spots: list[tuple[Block, Block]]) -> Block:
    """Gaussians of each shape, centred where their weights are, that add up to the residual.

    Dividing by the smoothed weights makes one step exact for a lone spot and for a plateau.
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
