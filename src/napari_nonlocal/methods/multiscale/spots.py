"""Putting back what was removed but is more than noise, as smooth spots and never as raw pixels."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.base.boxes import Box, by_slice, grown, part
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.methods.steps.events import steady_part
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.quality.lost_structure import CUT, scores_by_scale

_MARGIN = 16
_THRESHOLD = 5.3  # a z-score that noise reaches about once in 10 million pixels
_RAMP = 0.4
_SUPPORT = 2.5
_POWER = 8
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class WithSpots(Stage):
    cost: ClassVar[float] = 0.15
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
        lost = dict(scores_by_scale(noisy, estimate, self.noise))
        flashes = lost
        if self.across_frames:
            # The part of a flash that the estimate kept is evidence too, up to a point, since
            # motion also makes frames differ.
            flashes = dict(scores_by_scale(noisy, steady_part(estimate), self.noise))
        gates, scores = [], []
        for scale, score in lost.items():
            size = np.abs(score)
            scores.append(np.maximum(flashes[scale] * np.sign(score), size))
            gates.append(np.minimum(scores[-1], size + _SUPPORT) - _THRESHOLD)
        planes = np.any([gate.max(axis=(2, 3)) > 0 for gate in gates], axis=0)
        result = estimate.copy()
        if planes.any():
            spots = [
                (gaussian_taps(scale, CUT), _weights(gate[planes][None], score[planes][None]))
                for scale, gate, score in zip(lost, gates, scores, strict=True)
            ]
            result[planes] += _fitted((noisy - estimate)[planes][None], spots)[0]
        return result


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
