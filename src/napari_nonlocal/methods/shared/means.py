"""Giving each frame its local mean back.

Averaging across frames pulls a bleaching movie's first frame down and its last one up, and weights
that depend on the intensity are biased where photons are few. Either would corrupt a measurement.
What was lost is shared out by the noise's variance, so that a bright object's loss does not land on
the dark around it.

There are two ways. The papers' methods smooth the loss over 33 pixels, which needs only a thin
halo. That brings back about 0.04σ of noise, which is too much beside the little that the default
leaves, so the default interpolates between nodes that are 48 pixels apart.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import ClassVar

import numpy as np

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, Shape
from napari_nonlocal.stages.stage import LocalStage, Stage, concatenated

_BOX = np.full(17, 1 / 17)
_NOISE_SHARE = float(np.sum(np.convolve(_BOX, _BOX) ** 2) ** 2)  # the variance that two boxes pass
_SPACING = 48  # pixels between nodes
_FEW_PHOTONS = 100.0  # around a node, below which their mean is mostly noise


class WithLocalMeans(LocalStage):
    by_frames: ClassVar[bool] = True
    halo: ClassVar[Halo] = Halo(0, len(_BOX) - 1)

    noisy: Stage
    estimate: Stage
    noises: tuple[StandardNoise, ...]  # of each colour

    def compute_slice(self, region: Region, noisy: Block, estimate: Block) -> Block:
        colours = map(partial(_with_local_mean, region), noisy, estimate, self.noises)
        return concatenated((colour[None] for colour in colours), axis=0)


def _with_local_mean(region: Region, noisy: Block, image: Block, noise: StandardNoise) -> Block:
    lost = smooth(noisy - image, _BOX)
    if noise.nlf.is_constant:
        change, by_chance = smooth(lost, _BOX, region=region), _NOISE_SHARE * noise.correlation_area
        # Leave out what is only noise, which would flicker.
        return region.of(image) + change * (1 - by_chance / np.maximum(change**2, by_chance))
    variance = noise.variance(image)
    change = smooth(lost / smooth(variance, _BOX), _BOX, region=region)
    return region.of(image) + region.of(variance) * change


def with_coarse_means(noisy: Stage, image: Stage, variance: Stage, noise: StandardNoise) -> Stage:
    lost = _LostAtNodes(noisy, image, variance, noise.family == "poisson")
    return _WithNodeMeans(image, variance, lost)


@dataclass(frozen=True)
class _Nodes:
    """Linear interpolation along Y or X. `down` is the transpose of `up`, so sums are kept."""

    size: int

    @property
    def count(self) -> int:
        return max(round(self.size / _SPACING), 1)

    def _places(self, pixels: Block) -> Block:
        return ((pixels + 0.5) * self.count / self.size - 0.5).clip(0, self.count - 1)

    @lru_cache(maxsize=256)  # noqa: B019 - grids are tiny, and chunks ask again and again
    def up(self, span: range) -> BandedMatrix:
        return BandedMatrix.linear(span, self.size / self.count, self.count)

    @lru_cache(maxsize=256)  # noqa: B019 - grids are tiny, and chunks ask again and again
    def down(self, span: range) -> BandedMatrix:
        nodes, spacing = np.array(span)[:, None], self.size / self.count
        pixels = ((nodes - 0.5) * spacing // 1).astype(np.int64) + np.arange(int(2 * spacing) + 2)
        weights = (1 - np.abs(self._places(pixels) - nodes)).clip(0)
        is_inside = (pixels >= 0) & (pixels < self.size)
        return BandedMatrix(pixels.clip(0, self.size - 1), weights * is_inside)


class _LostAtNodes(Stage):
    """At each node, what was lost around it, over the variance there."""

    by_frames: ClassVar[bool] = True

    noisy: Stage
    image: Stage
    variance: Stage
    counts_photons: bool

    @cached_property
    def shape(self) -> Shape:
        frames, slices, height, width = self.image.shape
        return frames, slices, _Nodes(height).count, _Nodes(width).count

    @cached_property
    def chunk(self) -> Shape:
        frames, slices, *field = self.image.chunk
        return frames, slices, *(-(-side // _SPACING) for side in field)

    def _matrices(self, box: Box) -> list[BandedMatrix]:
        return [_Nodes(self.image.shape[axis]).down(box[axis]) for axis in (2, 3)]

    def needs(self, box: Box) -> tuple[Box, ...]:
        return ((*box[:2], *(matrix.span for matrix in self._matrices(box))),) * 3

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        (noisy, image, variance), (rows, columns) = blocks, self._matrices(box)
        lost, variance = (columns.along(4, rows.along(3, one)) for one in (noisy - image, variance))
        if not self.counts_photons:
            return lost / variance
        # The mean of a handful of photons is mostly noise, and counts only if it is far off.
        is_precise = variance / (variance + _FEW_PHOTONS)
        is_far_off = 1 - variance / np.maximum(lost**2, variance)
        return lost / variance * np.maximum(is_precise, is_far_off)


class _WithNodeMeans(Stage):
    is_held: ClassVar[bool] = False

    image: Stage
    variance: Stage
    lost: _LostAtNodes

    def _matrices(self, box: Box) -> list[BandedMatrix]:
        return [_Nodes(self.shape[axis]).up(box[axis]) for axis in (2, 3)]

    def needs(self, box: Box) -> tuple[Box, ...]:
        return box, box, (*box[:2], *(matrix.span for matrix in self._matrices(box)))

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        (image, variance, lost), (rows, columns) = blocks, self._matrices(box)
        return image + variance * rows.along(3, columns.along(4, lost))
