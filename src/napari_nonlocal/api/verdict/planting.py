"""The spots of one channel: where they go, how high they are, and what is found of them."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api.verdict.residuals import measured_block
from napari_nonlocal.kernels.cells import cell_count
from napari_nonlocal.kernels.fills import Mask
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.kernels.tracking import CONFIDENCE
from napari_nonlocal.methods.motion.optical_flow import optical_flow
from napari_nonlocal.methods.motion.tuning import BELIEVED, FASTEST
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.noise.local.masks import without_fills
from napari_nonlocal.noise.models import NoiseModel
from napari_nonlocal.noise.simulation import with_noise, with_own_noise
from napari_nonlocal.noise.standard import standard_noise
from napari_nonlocal.quality.blobs import blob_width, count_peaks, is_plain
from napari_nonlocal.quality.planted_spots import KINDS, LASTING, Packing, Spots
from napari_nonlocal.quality.recovery import FEWEST_SPOTS, RecoveryCurve
from napari_nonlocal.stages.box import GOLDEN

VANISHING = 0.5  # the share of its height below which a spot may vanish

_SEED = 0x5907  # no simulation is likely to use it
_PLAIN = 7.0  # σ of the noise at a spot's peak
_MEASURED_PLANES = 4  # of a crop, for the width of its spots


@dataclass(frozen=True)
class Recovery:
    """Of one channel. It has no curves if there was no room for spots."""

    width: float = 0.0  # pixels: the spots' σ
    curves: dict[str, RecoveryCurve] = field(default_factory=dict)  # by kind
    false_spots: int = 0  # as high as those that may vanish
    blank_pixels: int = 0  # in which they were counted


@dataclass(frozen=True, eq=False)
class Crop:
    """One channel of a crop. Arrays are (frames, slices, height, width), after any colours."""

    raw: Floats
    result: Floats
    valid: Mask
    colours: tuple[int, ...]  # those that are more than a fill
    model: NoiseModel

    @classmethod
    def of(cls, raw: NDArray[Any], result: NDArray[Any], model: NoiseModel) -> "Crop":
        before, after = without_fills(measured_block(raw)), measured_block(result)
        known = np.isfinite(before + after)
        colours = tuple(n for n, one in enumerate(known) if one.any()) or (0,)
        return cls(before, after, np.min(known[[*colours]], axis=0), colours, model)

    def mean_colour(self, block: Floats) -> Floats:
        return block[0] if len(block) == 1 else np.mean(block[[*self.colours]], axis=0)

    @cached_property
    def values(self) -> Floats:
        """Some of the measured pixels, as (colours, pixels)."""
        return self.result[:, ::3, :, ::3, ::3][:, self.valid[::3, :, ::3, ::3]]

    def standard(self, level: float, sigma: float) -> Block:
        """Return the mean colour of the raw data and of the result, in σ and with 0 in gaps."""
        both = np.zeros((2, *self.valid.shape), np.float32)
        for block, out in zip((self.raw, self.result), both, strict=True):
            np.divide(self.mean_colour(block) - level, sigma, out, where=self.valid)
        return both


@dataclass(frozen=True, eq=False)
class Planting:
    crop: Crop
    spots: Spots
    heights: Floats
    rng: np.random.Generator

    def add_to(self, piece: NDArray[Any]) -> Block:
        """Add the spots to each colour, with their own photon noise. Return them without it."""
        checkpoint()
        light = self.spots.drawn(self.heights) * self.crop.valid
        noise = ChannelNoise.of(self.crop.model, len(self.crop.result))
        piece[[*self.crop.colours]] += light
        for colour, model in zip(noise.colours, noise.models, strict=True):
            piece[colour] += (
                with_own_noise(light, self.crop.result[colour], model, self.rng) - light
            )
        return light

    def shares(self, light: Block, result: NDArray[Any]) -> Floats:
        """Return each spot's kind, its height, and the share that it kept."""
        response = self.crop.mean_colour(measured_block(result) - self.crop.result)
        return np.array([self.spots.kinds, self.heights, self.spots.shares(light, response)])


class Planter:
    def __init__(self, model: NoiseModel, crops: list[Crop], rounds: int) -> None:
        self._model, self._crops = model, crops
        self._rng, self.planted = np.random.default_rng(_SEED), np.zeros(len(KINDS), int)
        values = np.hstack([crop.values for crop in crops])
        self._levels = np.median(values, axis=1) if values.size else np.zeros(len(values))
        variances = model.variance(values) if values.size else np.zeros(1)
        # Where photons are few, most pixels are dark and have next to no noise.
        self._sigma = math.sqrt(max(np.median(variances), 0.3 * variances.mean()))
        pairs = [crop.standard(self._levels.mean(), self._sigma or 1) for crop in crops]
        self._images = [result for _, result in pairs]
        planes = [pair.reshape(2, -1, *pair.shape[3:]) for pair in pairs]
        count = planes[0].shape[1]
        step = math.ceil(len(planes) * count / _MEASURED_PLANES)
        width = blob_width([one[:, min(step, count) // 2 :: step] for one in planes])
        self._packing = Packing.fitted(width, planes[0][0, 0].size, rounds)
        # It must also stand out of its own photon noise.
        heights = self._sigma * np.geomspace(1, 1000)
        is_plain_to_see = heights**2 >= _PLAIN**2 * model.variance(self._levels.mean() + heights)
        self._plain_height = heights[is_plain_to_see.argmax()]
        self._surveys: dict[int, tuple[Mask, Block]] = {}

    def survey(self, number: int) -> None:
        """Find where spots may lie in a crop, and how it moves. This comes before planting."""
        checkpoint()
        image, valid = self._images[number], self._crops[number].valid & (self._sigma > 0)
        # Structure nearby may help a spot to survive, and the figures are to hold without it.
        planes = -1, *image.shape[2:]
        plain = is_plain(image.reshape(planes), valid.reshape(planes), self._packing.width)
        self._surveys[number] = plain.reshape(image.shape), self._flow(image.mean(axis=1))

    def plant(self, number: int) -> Planting:
        checkpoint()
        plain, flow = self._surveys[number]
        spots = Spots.scattered(plain, self._packing, flow, self._rng)
        unit = self._sigma * standard_noise(self._model).correlation_area ** 0.25
        heights, rows = np.empty(len(spots.kinds)), spots.tracks[:, len(plain) // 2, 0]
        for kind, (lowest, highest) in enumerate(unit * spots.height_ranges()):
            own = np.flatnonzero(spots.kinds == kind)
            evenly = (self.planted[kind] + np.arange(len(own))) * GOLDEN % 1
            # Most lie amid the range, where the curve is steep. They rise down the crop, since a
            # high neighbour would help a faint spot.
            octaves = np.sort(0.5 + np.arcsin(2 * evenly - 1) / np.pi)
            heights[own[rows[own].argsort()]] = (
                lowest ** (1 - octaves) * max(highest, self._plain_height) ** octaves
            )
            self.planted[kind] += len(own)
        return Planting(self._crops[number], spots, heights, self._rng.spawn(1)[0])

    def _flow(self, frames: Block) -> Block:
        if len(frames) < 2:
            return np.zeros((2, 0, *map(cell_count, frames.shape[1:])), np.float32)
        flow = optical_flow(frames, standard_noise(self._model).stabilised, FASTEST)
        return flow[:2] * (flow[CONFIDENCE] > BELIEVED)

    def blank(self, shape: tuple[int, ...]) -> Floats:
        """Return noise alone, at the typical intensity."""
        blank = np.stack([np.full(shape, level) for level in self._levels])
        noise = ChannelNoise.of(self._model, len(blank))
        for colour, model in zip(noise.colours, noise.models, strict=True):
            blank[colour] = with_noise(blank[colour], model, self._rng)
        return blank

    def recovery(self, found: Floats, blank_result: Floats) -> Recovery:
        kinds, *planted = found[:, np.isfinite(found[2])]
        curves = {
            name: RecoveryCurve.fitted(*(one[kinds == kind] for one in planted))
            for kind, name in enumerate(KINDS)
            if np.sum(kinds == kind) >= FEWEST_SPOTS
        }
        if LASTING not in curves:
            return Recovery()
        left = blank_result.mean(axis=0).reshape(-1, *blank_result.shape[-2:])
        count = count_peaks(left - np.median(left), curves[LASTING].height_at(VANISHING))
        return Recovery(self._packing.width, curves, count, left.size)
