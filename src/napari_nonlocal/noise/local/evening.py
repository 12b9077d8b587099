"""The one way in which noise that varies reaches a method: it is made even, and then put back.

Each colour is stabilised by its own law. Its detail is then divided by the noise's local level.
The smooth background is set aside meanwhile, or the division would print that level onto it.
"""

from dataclasses import dataclass

import numpy as np

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.noise.local import local_level
from napari_nonlocal.noise.models import Variation
from napari_nonlocal.noise.stabilise import restore, stabilise
from napari_nonlocal.noise.standard import StandardNoise

_BACKGROUND = np.convolve(np.ones(17), np.ones(17)) / 17**2
_BACKGROUND_REACH = Reach(0, len(_BACKGROUND) // 2)


@dataclass(frozen=True)
class Evening:
    noises: tuple[StandardNoise, ...]  # one for each colour
    variation: Variation

    @property
    def is_local(self) -> bool:
        return self.variation.frames or self.variation.field

    @property
    def reach(self) -> Reach:
        return local_level.REACH.plus(_BACKGROUND_REACH) if self.is_local else Reach()

    def __call__(self, block: Block, region: Region) -> "Evened":
        """`block` has each colour in its own standard units."""
        if not self.is_local:
            colours = map(stabilise, region.of(block), self.noises)
            one, zero = (np.broadcast_to(np.float32(n), region.of(block).shape) for n in (1, 0))
            return Evened(np.stack(list(colours)), self.noises, one, zero)
        wider = region.grown(_BACKGROUND_REACH, block.shape)
        core, parts = region.within(wider), []
        for colour, noise in zip(block, self.noises, strict=True):
            level = local_level.local_level(colour, noise, self.variation, wider)
            signal = stabilise(wider.of(colour), noise, level)
            background, level = smooth(signal, _BACKGROUND, region=core), core.of(level)
            parts.append(((core.of(signal) - background) / np.sqrt(level), level, background))
        even, level, background = map(np.stack, zip(*parts, strict=True))
        return Evened(even, self.noises, level, background)


@dataclass(frozen=True)
class Evened:
    block: Block  # with Gaussian noise of σ 1
    noises: tuple[StandardNoise, ...]
    level: Block
    background: Block

    def on(self, region: Region) -> "Evened":
        block, level, background = map(region.of, (self.block, self.level, self.background))
        return Evened(block, self.noises, level, background)

    def restored(self, denoised: Block) -> Block:
        """In standard units again."""
        signal = denoised * np.sqrt(self.level) + self.background
        return np.stack(list(map(restore, signal, self.noises, self.level)))

    def variance(self, image: Block) -> Block:
        """Of the noise, if `image` is the truth."""
        laws = (noise.law.at(colour) for noise, colour in zip(self.noises, image, strict=True))
        return np.stack(list(laws)) * self.level
