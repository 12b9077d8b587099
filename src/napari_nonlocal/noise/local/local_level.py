"""The noise's variance around each pixel of each frame, as a multiple of what its law gives.

Cells lie on the stack's own grid and are pooled over a fixed distance, so every tile agrees.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.noise.bands import SIDE, Bands, around, bands_for, cells_of, cosines, plainness
from napari_nonlocal.noise.models import Variation
from napari_nonlocal.noise.standard import StandardNoise

_STEPS = (1, 3)  # each pools three estimates that share no cell, for nine along each axis in all
# And a cell each for texture, outliers, smoothing, interpolation and the block's edge.
REACH = Reach(sum(_STEPS) + 2, (sum(_STEPS) + 5) * SIDE)

_DIFFERENT = 2.5  # standard errors between two levels that are no longer pooled
_WIDEST_RANGE = 400.0
_LEAST_PLAIN = 0.35


class Evidence(NamedTuple):
    """Grids of (frames, rows, columns), which add up when cells are pooled."""

    total: Block
    middle: Block  # the same for the middle band, which shows what texture is left
    weight: Block  # one over the squared relative error of the level
    possible: Block  # the weight, had there been no texture

    @property
    def level(self) -> Block:
        return ((self.total + 1e-20) / (self.weight + 1e-20)).clip(1 / _WIDEST_RANGE, _WIDEST_RANGE)

    @property
    def is_plain(self) -> Block:
        """Where most cells are textured, the few that pass for plain are no evidence."""
        return self.weight > _LEAST_PLAIN * self.possible

    def over(self, level: Block | float) -> "Evidence":
        return self._replace(total=self.total / level, middle=self.middle / level)

    @property
    def texture(self) -> Block:
        """The logarithm of the middle band's level over the fine band's."""
        return np.log((self.middle + 1e-20) / (self.total + 1e-20))


def local_level(frames: Block, noise: StandardNoise, variation: Variation, region: Region) -> Block:
    """On `region` of one colour, which is (frames, height, width) in standard units."""
    top, left = (-start % SIDE for start in region.anchor[1:])
    cells = frames[:, top:, left:]
    if min(cells.shape[1:]) < SIDE:
        return np.ones(region.shape, np.float32)
    grid = pooled(partial(evidence, cells, noise), variation)
    return at_pixels(grid, region, top, left)


def at_pixels(grid: Block, region: Region, top: int = 0, left: int = 0) -> Block:
    """The levels of cells that start at (top, left), interpolated."""
    level = grid[region.slices[0]]
    for axis, offset in ((1, top), (2, left)):
        pixels = np.arange(region.start[axis], region.stop[axis])
        level = _interpolated(level, (pixels - offset + 0.5) / SIDE - 0.5, axis)
    return level


def evidence(frames: Block, noise: StandardNoise, differences: bool) -> Evidence:
    """Differences between frames see through still texture, but blur a step in time."""
    bands, differences = bands_for(noise.correlation), differences and len(frames) > 1
    spectra = map(cosines, cells_of(frames))
    if differences:
        powers = [
            _powers((b - a) / 2**0.5, (a + b)[..., 0] / 2, bands) for a, b in pairwise(spectra)
        ]
    else:
        powers = [_powers(spectrum, spectrum[..., 0], bands) for spectrum in spectra]
    found = _weighed(np.stack(powers, axis=1), noise, bands)
    if not differences:
        return found
    padded = (np.pad(part, [(1, 1), (0, 0), (0, 0)]) for part in found)
    return Evidence(*((part[1:] + part[:-1]) / 3 for part in padded))  # pairs share their frames


def _powers(coefficients: Block, constant: Block, bands: Bands) -> Block:
    checkpoint()
    return np.concatenate([constant[None] / SIDE, bands.of(np.square(coefficients))], dtype=float)


def _weighed(powers: Block, noise: StandardNoise, bands: Bands) -> Evidence:
    mean, fine, middle = powers[:3]
    expected, error = noise.law.at(mean), np.full_like(mean, 2 / bands.size)
    if noise.family == "poisson":
        expected = np.maximum(mean, max(noise.read_variance, 1e-6))
        error += 1 / (SIDE**2 * expected)  # a few photons make a rough measurement
    ratio = fine / expected
    is_blank = ratio < 1e-6
    # A cell beside a mask is partly masked itself.
    beside_blank = ndimage.maximum_filter(is_blank, (1, 3, 3))
    possible = np.where(beside_blank, 0.01, 1) * ~is_blank / error
    weight = plainness(powers[1:]) * possible

    # A lone cell far above its neighbours holds a hot pixel or a sharp detail.
    nearby = Evidence(around(weight * ratio), middle, around(weight), weight)
    doubt = np.sqrt(np.minimum(error + 1 / (nearby.weight + 1e-9), 9))
    kept = np.minimum(nearby.level * np.exp(4 * doubt) / np.maximum(ratio, 1e-6), 1) * weight
    return Evidence(kept * ratio, kept * middle / expected, weight, possible)


def pooled(measure: Callable[[bool], Evidence], variation: Variation) -> Block:
    """The level of each cell. `measure` gives the evidence with or without differences.

    A steady axis is pooled first, which makes the tests along the others surer.
    """
    if variation.frames:
        within, between = (_over_field(measure(each), variation) for each in (False, True))
        found = _over_frames(_without_still_texture(within, between), variation)
    else:
        found = _over_field(_over_frames(measure(True), variation), variation)
    # Texture can only add, so where it is all that there is, trust the law to be the most.
    plain = found.weight / (found.possible + 1e-20)
    trust = np.clip((plain - _LEAST_PLAIN / 4) / _LEAST_PLAIN, 0, 1)
    return (np.minimum(found.level, 1) * np.maximum(found.level, 1) ** trust).astype(np.float32)


def _over_frames(found: Evidence, variation: Variation) -> Evidence:
    for step in _STEPS:
        found = _with_neighbours(found, 0, step, only_alike=variation.frames)
    return found


def _over_field(found: Evidence, variation: Variation) -> Evidence:
    for step, axis in product((*_STEPS, 1), (2, 1)):
        found = _with_neighbours(found, axis, step, only_alike=variation.field)
    return found


def _without_still_texture(within: Evidence, between: Evidence) -> Evidence:
    """Differences show a frame's noise mixed with its neighbours'. What the same mixture of
    single frames has more is texture."""
    mixed = ndimage.correlate1d(within.level, [0.25, 0.5, 0.25], axis=0, mode="mirror")
    texture = np.maximum(mixed - between.level, 0) * (between.weight > 1)
    level = np.maximum(within.level - texture, np.minimum(within.level, between.level) / 2)
    weight = np.maximum(within.weight, between.weight)
    return within._replace(total=level * weight, weight=weight)


def _with_neighbours(found: Evidence, axis: int, step: int, *, only_alike: bool) -> Evidence:
    own = Evidence(*(np.moveaxis(part, axis, 0) for part in found))
    early, late = np.s_[:-step], np.s_[step:]
    share: Block | float = 1.0
    if only_alike:
        logarithm, error = np.log(own.level), 1 / (own.weight + 1e-9)
        squared_score = (logarithm[late] - logarithm[early]) ** 2 / (error[late] + error[early])
        share = 1 / (1 + (squared_score / _DIFFERENT**2) ** 2)
    sums = [part.copy() for part in own]
    for total, part in zip(sums, own, strict=True):
        total[early] += share * part[late]
        total[late] += share * part[early]
    return Evidence(*(np.moveaxis(part, 0, axis) for part in sums))


def _interpolated(grid: Block, places: Block, axis: int) -> Block:
    places = places.clip(0, grid.shape[axis] - 1)
    before = places.astype(int)
    shape = [-1 if n == axis else 1 for n in range(grid.ndim)]
    share = (places - before).astype(np.float32).reshape(shape)
    first = grid.take(before, axis)
    return first + share * (grid.take(before + 1, axis, mode="clip") - first)
