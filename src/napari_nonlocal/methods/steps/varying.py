"""Gives noise that varies to any method, which sees only noise that does not."""

from dataclasses import dataclass

import numpy as np

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.maps import Map
from napari_nonlocal.methods.base.method import IMAGE, Filter
from napari_nonlocal.methods.steps import mean_keeping
from napari_nonlocal.noise.local import noisy_pixels
from napari_nonlocal.noise.local.evening import Evening
from napari_nonlocal.noise.standard import StandardNoise


@dataclass(frozen=True)
class OnEvenNoise:
    inner: Filter
    evening: Evening
    maps: tuple[Map, ...]
    keep_mean: bool  # here and not within, since the transforms shift the mean too

    @property
    def _own_reach(self) -> Reach:
        return mean_keeping.REACH if self.keep_mean else Reach()

    @property
    def reach(self) -> Reach:
        return self.inner.reach.plus(self.evening.reach).plus(self._own_reach)

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        wider = region.grown(self._own_reach, block.shape)
        needed = wider.grown(self.inner.reach, block.shape)
        evened, core = self.evening(block, needed), wider.within(needed)
        outputs = self.inner(evened.block, core)
        image = evened.restored(outputs[IMAGE], core)
        if self.keep_mean:
            image = np.concatenate(
                [
                    mean_keeping.with_local_mean(noisy[None], colour[None], noise)
                    for noisy, colour, noise in zip(
                        wider.of(block), image, evened.noises, strict=True
                    )
                ]
            )
        outputs[IMAGE] = image
        for entry in self.maps:
            if entry.unit_power and entry.name in outputs:
                scale = evened.variance(image, core) ** (entry.unit_power / 2)
                outputs[entry.name] = outputs[entry.name] * scale
        return {name: region.within(wider).of(image) for name, image in outputs.items()}


@dataclass(frozen=True)
class OnQuietPixels:
    inner: Filter
    noises: tuple[StandardNoise, ...]

    @property
    def reach(self) -> Reach:
        return self.inner.reach.plus(noisy_pixels.REACH)

    def __call__(self, block: Block, region: Region) -> dict[str, Block]:
        needed = region.grown(self.inner.reach, block.shape)
        colours = zip(block, self.noises, strict=True)
        quiet = np.stack([noisy_pixels.quietened(one, noise, needed) for one, noise in colours])
        return self.inner(quiet, region.within(needed))
