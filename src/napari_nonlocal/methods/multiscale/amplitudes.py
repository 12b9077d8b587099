"""Undoing the shrinkage of whatever clear structure the estimate has found."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from napari_nonlocal.kernels.region import Block, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.base.boxes import Box, Shape, by_slice, grown, region_of
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.noise.standard import StandardNoise

_BACKGROUND = gaussian_taps(2.2, cut=2.5)
_WINDOW, _FRAMES = gaussian_taps(3.5, cut=2.5), gaussian_taps(2.0, cut=2)
_MARGIN = len(_BACKGROUND) // 2 + len(_WINDOW) // 2
# Detail that is more skewed than this is a lone peak, which is raised whatever the share.
_LONE = 2.0
_GAINS = -0.2, 1.5  # the least and the most that is added, as a multiple of the detail
# Detail that is fainter in the window than this, in σ, may be noise and is not raised.
_CLEAR, VISIBLE = 0.25, 0.1


@dataclass(frozen=True, eq=False)
class Refitted(Stage):
    """The estimate's detail is scaled, place by place, to fit the data by least squares."""

    _usual_cost: ClassVar[float] = 0.1

    noisy: Stage
    estimate: Stage
    noise: StandardNoise
    across_frames: bool
    share: float = 1.0  # of the change that is made
    faintest: float = _CLEAR

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.noisy, self.estimate

    @property
    def chunk(self) -> Shape:
        frames, *others = self.noisy.chunk
        return frames * (1 + self.across_frames), *others

    def needs(self, box: Box) -> tuple[Box, ...]:
        frames = len(_FRAMES) // 2 * self.across_frames
        return (grown(box, self.shape, (frames, 0, _MARGIN, _MARGIN)),) * 2

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        return by_slice(partial(self._refitted, region_of(box, self.needs(box)[0])), *blocks)

    def _refitted(self, region: Region, noisy: Block, estimate: Block) -> Block:
        frames = _FRAMES if self.across_frames else (1.0,)
        pooled = partial(smooth, lateral=_WINDOW, depth=frames, region=region)
        background = smooth(estimate, _BACKGROUND)
        detail = estimate - background
        power, third = pooled(detail**2), pooled(detail * detail * detail)
        fit = pooled(detail * (noisy - estimate))
        result = region.of(estimate).copy()
        for n in np.ndindex(result.shape[:2]):  # a frame stays in the cache
            gain = self._gain(power[n] + 1e-12, fit[n], third[n], region.of(background)[n])
            result[n] += region.of(detail)[n] * gain
        return result

    def _gain(self, power: Block, fit: Block, third: Block, background: Block) -> Block:
        faintest = np.float32(self.faintest**2 * self.noise.grain)
        doubt = self.noise.law.at(background) * faintest / power
        share = np.clip(third / (power * np.sqrt(power)) - _LONE, self.share, 1)
        return (fit / power).clip(*_GAINS) * share / (1 + np.minimum(doubt, 1e6) ** 2)
