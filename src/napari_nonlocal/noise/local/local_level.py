"""The noise's variance around each pixel of each frame, as a multiple of the model's.

Blocks lie on the stack's own grid and are pooled over a fixed distance, so every tile agrees.
"""

from collections.abc import Callable
from functools import partial
from itertools import islice, product, tee
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.bands import (
    SIDE,
    Bands,
    around,
    bands_for,
    block_dct,
    blocks_in,
    textureless_weight,
)
from napari_nonlocal.noise.models import Variation
from napari_nonlocal.noise.standard import StandardNoise

_LONGEST_LAG = 4  # frames


def halo_for(noise: StandardNoise) -> Halo:
    """Texture, outliers, smoothing, interpolation and the edge each add a block to the pooling."""
    pooled, lag = sum(tuning.POOLING_STEPS), min(noise.independent_lag, _LONGEST_LAG)
    return Halo(pooled + 1 + lag, (pooled + 5) * SIDE)


class BlockStatistics(NamedTuple):
    """Grids of (frames, rows, columns), which add up when blocks are pooled."""

    total: Block
    middle: Block  # the same for the middle band, which shows what texture is left
    weight: Block  # one over the squared relative error of the level
    possible: Block  # the weight, had there been no texture

    @property
    def level(self) -> Block:
        level = (self.total + 1e-20) / (self.weight + 1e-20)
        return level.clip(1 / tuning.WIDEST_LEVEL, tuning.WIDEST_LEVEL)

    @property
    def is_textureless(self) -> Block:
        """Where most blocks are textured, the few that pass for textureless are no evidence."""
        return self.weight > tuning.LEAST_TEXTURELESS * self.possible

    def over(self, level: Block | float) -> "BlockStatistics":
        return self._replace(total=self.total / level, middle=self.middle / level)

    @property
    def texture(self) -> Block:
        """The logarithm of the middle band's level over the fine band's."""
        return np.log((self.middle + 1e-20) / (self.total + 1e-20))


def local_level(frames: Block, noise: StandardNoise, variation: Variation, region: Region) -> Block:
    """Measure it on `region` of one colour, which is (frames, height, width) in standard units."""
    top, left = (-start % SIDE for start in region.anchor[1:])
    blocks = frames[:, top:, left:]
    if min(blocks.shape[1:]) < SIDE:
        return np.ones(region.shape, np.float32)
    grid = pooled(partial(block_statistics, blocks, noise), variation)
    return at_pixels(grid, region, top, left)


def at_pixels(grid: Block, region: Region, top: int = 0, left: int = 0) -> Block:
    """Interpolate the levels of blocks that start at (top, left)."""
    level = grid[region.slices[0]]
    for axis, offset in ((1, top), (2, left)):
        pixels = np.arange(region.start[axis], region.stop[axis])
        level = _interpolated(level, (pixels - offset + 0.5) / SIDE - 0.5, axis)
    return level


def block_statistics(frames: Block, noise: StandardNoise, differences: bool) -> BlockStatistics:
    """Differences between frames see through still texture, but blur a step in time."""
    bands = bands_for(noise.correlation)
    lag = min(noise.independent_lag, _LONGEST_LAG, len(frames) - 1) if differences else 0
    spectra = map(block_dct, blocks_in(frames))
    if lag:
        early, late = tee(spectra)
        pairs = zip(early, islice(late, lag, None), strict=False)
        measured = [_measured((b - a) / 2**0.5, (a + b) / 2, bands) for a, b in pairs]
    else:
        measured = [_measured(spectrum, spectrum, bands) for spectrum in spectra]
    means, *powers = (np.array(each, float) for each in zip(*measured, strict=True))
    found = _weighed(means, Bands(*powers), noise, bands.size)
    if not lag:
        return found
    padded = (np.pad(part, [(lag, lag), (0, 0), (0, 0)]) for part in found)
    # A frame takes part in two pairs, but those share their frames, and so count for less.
    return BlockStatistics._make((part[lag:] + part[:-lag]) / 3 for part in padded)


def _measured(changing: Block, steady: Block, bands: Bands) -> tuple[Block, ...]:
    """Return the mean of each block of a frame, and its power in each band."""
    checkpoint()
    return steady[..., 0] / SIDE, *bands.of(np.square(changing))


def _weighed(mean: Block, power: Bands, noise: StandardNoise, band_size: int) -> BlockStatistics:
    expected, error = noise.variance(mean), np.full_like(mean, 2 / band_size)
    if noise.family == "poisson":
        expected = np.maximum(mean, max(noise.read_variance, 1e-6))
        error += 1 / (SIDE**2 * expected)  # a few photons make a rough measurement
    expected = expected * noise.pixel_share
    ratio = power.fine / expected
    is_blank = ratio < 1e-6
    # A block beside a mask is partly masked itself.
    beside_blank = ndimage.maximum_filter(is_blank, (1, 3, 3))
    possible = np.where(beside_blank, 0.01, 1) * ~is_blank / error
    weight = textureless_weight(power) * possible

    # A single block far above its neighbours holds a hot pixel or a sharp detail.
    nearby = BlockStatistics(around(weight * ratio), power.middle, around(weight), weight)
    deviation = np.sqrt(np.minimum(error + 1 / (nearby.weight + 1e-9), 9))
    kept = np.minimum(nearby.level * np.exp(4 * deviation) / np.maximum(ratio, 1e-6), 1) * weight
    return BlockStatistics(kept * ratio, kept * power.middle / expected, weight, possible)


def pooled(measure: Callable[[bool], BlockStatistics], variation: Variation) -> Block:
    """Find the level of each block. `measure` gives the statistics with or without differences.

    A steady axis is pooled first, which makes the tests along the others surer.
    """
    if variation.frames:
        within, between = (_over_field(measure(each), variation) for each in (False, True))
        found = _over_frames(_without_still_texture(within, between), variation)
    else:
        found = _over_field(_over_frames(measure(True), variation), variation)
    # Texture can only add, so where it is all that there is, take the model's variance as the most.
    textureless = found.weight / (found.possible + 1e-20)
    trust = np.clip((textureless - tuning.LEAST_TEXTURELESS / 4) / tuning.LEAST_TEXTURELESS, 0, 1)
    return (np.minimum(found.level, 1) * np.maximum(found.level, 1) ** trust).astype(np.float32)


def _over_frames(found: BlockStatistics, variation: Variation) -> BlockStatistics:
    for step in tuning.POOLING_STEPS:
        found = _with_neighbours(found, 0, step, only_alike=variation.frames)
    return found


def _over_field(found: BlockStatistics, variation: Variation) -> BlockStatistics:
    for step, axis in product((*tuning.POOLING_STEPS, 1), (2, 1)):
        found = _with_neighbours(found, axis, step, only_alike=variation.field)
    return found


def _without_still_texture(within: BlockStatistics, between: BlockStatistics) -> BlockStatistics:
    """Subtract from the level within frames what the differences between them do not show.

    A difference mixes the noise of two frames, so the level within frames is mixed alike first.
    """
    blended = ndimage.correlate1d(within.level, [0.25, 0.5, 0.25], axis=0, mode="mirror")
    texture = np.maximum(blended - between.level, 0) * (between.weight > 1)
    level = np.maximum(within.level - texture, np.minimum(within.level, between.level) / 2)
    weight = np.maximum(within.weight, between.weight)
    return within._replace(total=level * weight, weight=weight)


def _with_neighbours(
    found: BlockStatistics, axis: int, step: int, *, only_alike: bool
) -> BlockStatistics:
    own = BlockStatistics(*(np.moveaxis(part, axis, 0) for part in found))
    early, late = np.s_[:-step], np.s_[step:]
    share: Block | float = 1.0
    if only_alike:
        logarithm, error = np.log(own.level), 1 / (own.weight + 1e-9)
        squared_score = (logarithm[late] - logarithm[early]) ** 2 / (error[late] + error[early])
        share = 1 / (1 + (squared_score / tuning.DIFFERENT_LEVELS**2) ** 2)
    sums = [part.copy() for part in own]
    for total, part in zip(sums, own, strict=True):
        total[early] += share * part[late]
        total[late] += share * part[early]
    return BlockStatistics(*(np.moveaxis(part, 0, axis) for part in sums))


def _interpolated(grid: Block, places: Block, axis: int) -> Block:
    places = places.clip(0, grid.shape[axis] - 1)
    before = places.astype(int)
    shape = [-1 if n == axis else 1 for n in range(grid.ndim)]
    share = (places - before).astype(np.float32).reshape(shape)
    first = grid.take(before, axis)
    return first + share * (grid.take(before + 1, axis, mode="clip") - first)
