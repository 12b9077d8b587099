"""The bounded sample on which `auto` decides."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from napari_nonlocal.kernels.region import Block, Region
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.base.boxes import Box, Shape, by_slice, centred, spread_order, volume
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.multiscale.preparing import Preparation
from napari_nonlocal.noise.standard import StandardNoise

_MOST_TIMES = 3  # places along the frames, each of which may cost a slow chunk
_FINE, _COARSE = gaussian_taps(1.5), gaussian_taps(6.0, cut=2)

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Specimen:
    """Gives blocks of one channel as the estimates will see them."""

    scene: Scene
    preparation: Preparation

    @property
    def noise(self) -> StandardNoise:
        return self.preparation.noise

    def read(self, boxes: list[Box]) -> list[Block]:
        def prepared(values: Block) -> Block:
            planes = by_slice(lambda one: self.preparation(one, Region.whole(one.shape)), values)
            return planes[: len(self.preparation.units)]

        return self.each(prepared, self.scene.read(boxes))

    def survey(self, sides: Shape, pixels: int) -> dict[Box, Block]:
        """Crops from all over the stack, without those in which nothing varies."""
        shape, colours = self.scene.shape, len(self.preparation.units)
        if not colours:
            return {}
        counts = [-(-size // side) for size, side in zip(shape, sides, strict=True)]
        sides = (
            *sides[:2],
            *(-(-size // n) for size, n in zip(shape[2:], counts[2:], strict=True)),
        )
        counts[0] = min(counts[0], _MOST_TIMES)
        wanted = max(pixels // (colours * volume(centred(shape, sides))), 1)
        order = spread_order(math.prod(counts))
        for first in range(0, min(len(order), 4 * wanted), wanted):  # a mask can hide the specimen
            cells = np.transpose(np.unravel_index(order[first : first + wanted], counts))
            boxes = [centred(shape, sides, [*((cell + 0.5) * shape / counts)]) for cell in cells]
            found = dict(zip(boxes, self.read(boxes), strict=True))
            if found := {box: block for box, block in found.items() if np.ptp(block)}:
                return found
        return {}

    def each(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        """On the run's threads, and cancelled with it."""
        with ThreadPoolExecutor(self.scene.threads) as pool:
            calls = [pool.submit(partial(copy_context().run, function, item)) for item in items]
            return [call.result() for call in calls]


def detail(block: Block) -> Block:
    """The middle scales, where structure stands out from noise, and illumination does not count."""
    return by_slice(lambda one: smooth(one, _FINE) - smooth(one, _COARSE), block)


def probe_for(block: Block, noise: StandardNoise, seed: int) -> Block:
    """A sample of the noise that `block` has: none where a mask has made it constant."""
    # A seed that no simulation is likely to use, since the probe must not be the noise itself.
    probe = np.random.default_rng([0x5EED, 0xC051E5, seed]).standard_normal(block.shape, np.float32)
    if noise.correlation.y or noise.correlation.x:
        y, x = map(_root_taps, (noise.correlation.y, noise.correlation.x))
        probe = by_slice(partial(smooth, lateral=x, vertical=y), probe)
    around = by_slice(partial(smooth, lateral=_FINE), block)
    if noise.law.is_constant:
        return probe * (np.abs(block - around) > 1e-5 * (np.abs(around) + 1e-3))
    return probe * np.sqrt(noise.law.at(around))


def _root_taps(lags: tuple[float, ...]) -> Block:
    """The filter that gives white noise these correlations."""
    radius = 2 * len(lags)
    spectrum = np.fft.hfft([1.0, *lags], 64).clip(0)
    return np.roll(np.fft.ifft(np.sqrt(spectrum)).real, radius)[: 2 * radius + 1]
