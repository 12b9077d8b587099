"""From standard units to what a method sees: one law of noise, and no pixel that misbehaves."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.steps.hot_pixels import without_hot_pixels
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.noise.local import noisy_pixels
from napari_nonlocal.noise.local.evening import Evened, Evening
from napari_nonlocal.noise.standard import StandardNoise


class Conditioned(NamedTuple):
    seen: Block
    standard: Block  # with noisy pixels quietened, but neither evened nor rid of hot pixels
    evened: Evened | None


@dataclass(frozen=True)
class Conditioning:
    channel: ChannelNoise
    evening: Evening | None
    remove_hot_pixels: bool

    @property
    def noise(self) -> StandardNoise:
        """Of what is seen."""
        noise = self.channel.for_methods
        return StandardNoise(correlation=noise.correlation) if self.evening else noise

    @property
    def _hot_reach(self) -> Reach:
        return Reach(0, int(self.remove_hot_pixels))

    @property
    def _even_reach(self) -> Reach:
        return self._hot_reach.plus(self.evening.reach if self.evening else Reach())

    @property
    def reach(self) -> Reach:
        return self._even_reach.plus(
            noisy_pixels.REACH if self.channel.variation.pixels else Reach()
        )

    def __call__(self, block: Block, region: Region) -> Conditioned:
        if self.channel.variation.pixels:
            needed = region.grown(self._even_reach, block.shape)
            colours = zip(block, self.channel.noises, strict=True)
            block = np.stack([noisy_pixels.quietened(*colour, needed) for colour in colours])
            region = region.within(needed)
        needed = region.grown(self._hot_reach, block.shape)
        evened, core = self.evening and self.evening(block, needed), region.within(needed)
        seen = evened.block if evened else needed.of(block)
        if self.remove_hot_pixels:
            seen = without_hot_pixels(seen, self.noise)
        return Conditioned(core.of(seen), region.of(block), evened.on(core) if evened else None)
