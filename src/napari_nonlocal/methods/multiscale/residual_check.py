"""The default's last stage: it gives back whatever part of the residual noise cannot explain.

The noise model and the choices come from a sample, so they can be wrong anywhere else. The residual
is split into subbands. Where one has more power than the noise could give it, the excess was signal
or ringing, and a Wiener filter returns it.
"""

import itertools
from functools import cached_property
from typing import Any, ClassVar, cast

import numpy as np

from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.noise.frequency_response import plane_response, plane_spectrum
from napari_nonlocal.noise.standard import StandardNoise, power_by_chance
from napari_nonlocal.stages.stage import LocalStage, Stage

_BLURS = [gaussian_taps(width, cut=2.5) for width in tuning.CHECK_BLURS]
_WINDOWS = [gaussian_taps(width, cut=2) for width in tuning.CHECK_WINDOWS]
_MARGIN = len(_BLURS[-1]) // 2


class ResidualChecked(LocalStage):
    by_frames: ClassVar[bool] = True
    usual_cost: ClassVar[float] = 0.03
    halo: ClassVar[Halo] = Halo(0, _MARGIN + len(_WINDOWS[-1]) // 2)

    noisy: Stage
    estimate: Stage
    noise: StandardNoise
    strength: float  # a factor on the variance, by which the user asks for more to be removed

    @cached_property
    def _limits(self) -> list[float]:
        """For each subband, the most power that the noise has in a window."""
        spectrum = plane_spectrum(self.noise.correlation)
        variance = self.noise.pixel_share * tuning.CHECK_LEEWAY * max(self.strength, 1) ** 2
        filters = np.ones(1), *_BLURS, np.zeros(1)
        low_passes = [plane_response(taps) for taps in filters]
        limits = []
        for number, width in enumerate(tuning.CHECK_WINDOWS):
            gain = (low_passes[number] - low_passes[number + 1]) ** 2
            power = gain * spectrum.clip(tuning.FAINTEST_POWER)
            samples = 1 + 4 * np.pi * width**2 * power.mean() ** 2 / np.mean(power**2)
            by_chance = power_by_chance(samples, tuning.CHECK_SCORE)
            limits.append(float(variance * power.mean() * by_chance))
        return limits

    def compute_slice(self, region: Region, noisy: Block, estimate: Block) -> Block:
        result, (height, width) = region.of(estimate).copy(), noisy.shape[2:]
        # Zeros lie beyond the border, since a mirror would count pixels twice.
        padded = np.zeros((1, height + 2 * _MARGIN, width + 2 * _MARGIN), np.float32)
        inside = Region((0, _MARGIN, _MARGIN), (1, _MARGIN + height, _MARGIN + width))
        plane = Region((0, *region.start[1:]), (1, *region.stop[1:]))
        for n in np.ndindex(result.shape[:2]):  # a frame stays in the cache
            residual, sigma = noisy[n][None] - estimate[n], np.ones_like(estimate[n][:1, :1])
            if not self.noise.nlf.is_constant:  # a single photon is no evidence
                sigma = np.sqrt(self.noise.variance(estimate[n]) + np.float32(tuning.CHECK_PHOTONS))
                residual /= sigma
            inside.of(padded)[...] = residual
            low = [residual, *(smooth(padded, taps, region=inside) for taps in _BLURS)]
            subbands = *itertools.starmap(np.subtract, itertools.pairwise(low)), low[-1]
            finer_gain: Any = 0.0
            for number, (subband, limit) in enumerate(zip(subbands, self._limits, strict=True)):
                power, gain = smooth(subband**2, _WINDOWS[number], region=plane), cast(Any, 0.0)
                if power.max() > limit:
                    gain, given = 1 - (limit / np.maximum(power, limit)) ** 2, plane.of(subband)
                    if number:  # Gaussians part softly, so some of it lies in the finer subband
                        leaked = smooth(subbands[number - 1], _BLURS[number - 1], region=plane)
                        given = given + (1 - finer_gain) * leaked
                    scale = plane.of(np.broadcast_to(sigma, residual.shape))
                    result[n] += (gain * given * scale)[0]
                finer_gain = gain
        return result
