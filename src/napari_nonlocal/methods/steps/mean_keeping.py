"""Gives each frame its local mean back.

Averaging across frames pulls a bleaching movie's first frame down and its last one up, and
weights that depend on the intensity are biased where photons are few. Either would corrupt a
measurement.
"""

import numpy as np

from napari_nonlocal.kernels.region import Block, Reach
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.noise.standard import StandardNoise

REACH = Reach(0, 16)

_BOX = np.full(REACH.lateral + 1, 1 / (REACH.lateral + 1))
_NOISE_SHARE = float(np.sum(np.convolve(_BOX, _BOX) ** 2) ** 2)  # the variance that two boxes pass


def with_local_mean(noisy: Block, image: Block, noise: StandardNoise) -> Block:
    lost = smooth(noisy - image, _BOX)
    if noise.law.is_constant:
        correction, by_chance = smooth(lost, _BOX), _NOISE_SHARE * noise.grain
        # Leave out what is only noise, which would flicker.
        return image + correction * (1 - by_chance / np.maximum(correction**2, by_chance))
    # Shared out by variance, a bright object's loss does not land on the dark around it.
    variance = noise.law.at(image)
    return image + variance * smooth(lost / smooth(variance, _BOX), _BOX)
