"""The bounded sample on which `auto` decides."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from napari_nonlocal.kernels.machine.interrupt import Item, Outcome, map_on_threads
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.whitening import whitened
from napari_nonlocal.methods.shared.preprocessing import Preprocessing
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, Shape, centred, spread_order, volume
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import Pixels

_FINE = gaussian_taps(tuning.STRUCTURE_SCALES[0])
_COARSE = gaussian_taps(tuning.STRUCTURE_SCALES[1], cut=2)


@dataclass(frozen=True)
class Sampler:
    """Gives preprocessed blocks of one channel."""

    scene: Scene
    preprocessing: Preprocessing

    @property
    def noise(self) -> StandardNoise:
        return self.preprocessing.noise

    def read(self, boxes: list[Box]) -> list[Block]:
        return self.each(self._prepared, self.scene.read(boxes))

    def _prepared(self, values: Block) -> Block:
        noisy = self.preprocessing.applied(values)
        pixels = Pixels.of(noisy)
        return evaluate(whitened(pixels, self.noise), {pixels: noisy})

    def crops(self, sides: Shape, pixels: int) -> dict[Box, Block]:
        """Read crops from all over the stack, without those in which nothing varies."""
        shape, colours = self.scene.shape, len(self.preprocessing.units)
        if not colours:
            return {}
        counts = [-(-size // side) for size, side in zip(shape, sides, strict=True)]
        sides = *sides[:2], *(-(-shape[axis] // counts[axis]) for axis in (2, 3))
        counts[0] = min(counts[0], tuning.SAMPLE_TIMES)
        wanted = max(pixels // (colours * volume(centred(shape, sides))), 1)
        order = spread_order(math.prod(counts))
        for first in range(0, min(len(order), 4 * wanted), wanted):  # a mask can hide the specimen
            places = np.transpose(np.unravel_index(order[first : first + wanted], counts))
            boxes = [centred(shape, sides, [*((at + 0.5) * shape / counts)]) for at in places]
            found = dict(zip(boxes, self.read(boxes), strict=True))
            if found := {box: block for box, block in found.items() if np.ptp(block)}:
                return found
        return {}

    def each(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        return map_on_threads(function, items, self.scene.threads)


def structure(block: Block) -> Block:
    """Keep the middle scales, where structure stands out from noise and from the illumination."""
    return smooth(block, _FINE) - smooth(block, _COARSE)
