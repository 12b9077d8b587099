"""Debiasing: undoing the shrinkage of whatever clear structure the estimate has found."""

from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Shape
from napari_nonlocal.stages.stage import LocalStage, Stage

_BACKGROUND = gaussian_taps(tuning.DETAIL_WIDTH, cut=2.5)
_WINDOW, _FRAMES = gaussian_taps(tuning.FIT_WIDTH, cut=2.5), gaussian_taps(tuning.FIT_FRAMES, cut=2)


class Debiased(LocalStage):
    """The estimate's detail is scaled, place by place, to fit the data by least squares."""

    usual_cost: ClassVar[float] = 0.1

    noisy: Stage
    estimate: Stage
    noise: StandardNoise
    across_frames: bool
    share: float = 1.0  # of the change that is made
    faintest: float = tuning.CLEAR_DETAIL

    @cached_property
    def chunk(self) -> Shape:
        frames, *others = self.noisy.chunk
        return 2 * frames if self.across_frames else frames, *others

    @property
    def halo(self) -> Halo:
        depth = len(_FRAMES) // 2 if self.across_frames else 0
        return Halo(depth, len(_BACKGROUND) // 2 + len(_WINDOW) // 2)

    def compute_slice(self, region: Region, noisy: Block, estimate: Block) -> Block:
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
        faintest = np.float32(self.faintest**2 * self.noise.correlation_area)
        noisiness = self.noise.variance(background) * faintest / power
        share = np.clip(third / (power * np.sqrt(power)) - tuning.PEAK_SKEWNESS, self.share, 1)
        gain = (fit / power).clip(*tuning.DEBIASING_GAINS)
        return gain * share / (1 + np.minimum(noisiness, 1e6) ** 2)
