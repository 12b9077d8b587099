"""Gives each frame its local mean back.

Averaging across frames pulls a bleaching movie's first frame down and its last one up, and
weights that depend on the intensity are biased where photons are few. Either would corrupt a
measurement.
"""

from dataclasses import dataclass

import numpy as np

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.methods.base import IMAGE, Filter
from napari_nonlocal.noise.standard import StandardNoise

_RADIUS = 8
_BOX = np.full(2 * _RADIUS + 1, 1 / (2 * _RADIUS + 1))
_REACH = Reach(0, 2 * _RADIUS)
_NOISE_SHARE = float(np.sum(np.convolve(_BOX, _BOX) ** 2) ** 2)  # the variance that two boxes pass


@dataclass(frozen=True)
class MeanKeeping:
    inner: Filter
    noise: StandardNoise

    @property
    def reach(self) -> Reach:
        return self.inner.reach.plus(_REACH)

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        wider = region.grown(_REACH, block.shape)
        outputs, core = self.inner(block, wider), region.within(wider)
        lost = smooth(wider.of(block) - outputs[IMAGE], _BOX)
        if self.noise.law.is_constant:
            correction = smooth(lost, _BOX, region=core)
            # Leave out what is only noise, which would flicker.
            by_chance = _NOISE_SHARE * self.noise.grain
            correction *= 1 - by_chance / np.maximum(correction**2, by_chance)
        else:
            # Shared out by variance, a bright object's loss does not land on the dark around it.
            variance = self.noise.law.at(outputs[IMAGE])
            correction = core.of(variance) * smooth(
                lost / smooth(variance, _BOX), _BOX, region=core
            )
        outputs = {name: core.of(image) for name, image in outputs.items()}
        return outputs | {IMAGE: outputs[IMAGE] + correction}
