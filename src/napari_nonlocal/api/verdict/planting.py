"""Plant and recover: the recipe runs again on crops with known spots, and on noise alone."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.api.planning import plan
from napari_nonlocal.api.verdict.residuals import measured_block
from napari_nonlocal.api.verdict.sample import CheckSample, Pieces, rerun_pixels
from napari_nonlocal.kernels.cells import cell_count
from napari_nonlocal.kernels.fills import Mask
from napari_nonlocal.kernels.machine.interrupt import checkpoint, map_on_threads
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
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.axes import FULL_AXES
from napari_nonlocal.stack.run import Control, run_in_memory
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stages.box import GOLDEN
from napari_nonlocal.stages.stage import IMAGE

VANISHING = 0.5  # the share of its height below which a spot may vanish

_SEED = 0x5907  # no simulation is likely to use it
_ENOUGH_SPOTS = 300  # that last
_MOST_ROUNDS = 12
_BLANK_SHARE = 0.15  # of the pixels that may be denoised again
_PLAIN = 7.0  # σ of the noise at a spot's peak
_SMALLEST_SIDE = 12  # pixels
_MEASURED_PLANES = 4  # of a crop, for the width of its spots


@dataclass(frozen=True)
class Recovery:
    """Of one channel. It has no curves if there was no room for spots."""

    width: float = 0.0  # pixels: the spots' σ
    curves: dict[str, RecoveryCurve] = field(default_factory=dict)  # by kind
    false_spots: int = 0  # as high as those that may vanish
    blank_pixels: int = 0  # in which they were counted


def rerun(recipe: Recipe, piece: NDArray[Any], control: Control) -> NDArray[Any]:
    """Denoise a piece as a stack of its own."""
    recipe = replace(recipe, maps=(), dtype="float64" if piece.itemsize > 4 else "float32")
    job = plan(Source.of(piece, FULL_AXES), recipe, control.threads).job
    return run_in_memory(job, piece, control)[IMAGE]


def recoveries(
    sample: CheckSample, results: Pieces, models: list[NoiseModel], control: Control
) -> list[Recovery]:
    """`results` are those of the sample's crops, and `models` the noise as it was measured."""
    pairs = [(raw, results[box]) for box, raw in sample.crops.items()]
    first = pairs[0][0]
    budget = rerun_pixels(sample.layout, math.prod(first.shape[2:4]))
    if min(first.shape[-2:]) < _SMALLEST_SIDE:
        return [Recovery()] * len(models)
    most = int(np.clip(round(budget / first[0, 0].size), 1, _MOST_ROUNDS))
    channels = [
        _Channel(model, [_Crop.of(raw[n], result[n], model) for raw, result in pairs], most)
        for n, model in enumerate(models)
    ]
    rounds: list[tuple[int, list[_Planting]]] = []
    for number in itertools.islice(itertools.cycle(range(len(pairs))), most):
        if min(one.planted[0] for one in channels) < _ENOUGH_SPOTS:
            rounds.append((number, [one.plant(number) for one in channels]))

    def recovered(number: int, plantings: list[_Planting]) -> list[Floats]:
        raw = pairs[number][0]
        piece = raw.astype(np.promote_types(raw.dtype, np.float32))
        lights = [one.add_to(own) for one, own in zip(plantings, piece, strict=True)]
        return list(map(_Planting.shares, plantings, lights, rerun(sample.recipe, piece, control)))

    side = max(math.isqrt(int(_BLANK_SHARE * budget) // math.prod(first.shape[2:4])), 48)
    shape = *first.shape[2:4], *np.minimum(first.shape[4:], side)
    blank = np.stack([one.blank(shape) for one in channels])
    works: list[Callable[[], Any]] = [partial(recovered, *one) for one in rounds]
    works.append(partial(rerun, sample.recipe, blank, control))
    *found, left = map_on_threads(lambda work: work(), works, min(control.threads, 2))
    return [
        channel.recovery(np.hstack([one[n] for one in found]), left[n])
        for n, channel in enumerate(channels)
    ]


@dataclass(frozen=True, eq=False)
class _Crop:
    """One channel of a crop. Arrays are (frames, slices, height, width), after any colours."""

    raw: Floats
    result: Floats
    valid: Mask
    colours: tuple[int, ...]  # those that are more than a fill
    model: NoiseModel

    @classmethod
    def of(cls, raw: NDArray[Any], result: NDArray[Any], model: NoiseModel) -> "_Crop":
        before, after = without_fills(measured_block(raw)), measured_block(result)
        known = np.isfinite(before + after)
        colours = tuple(n for n, one in enumerate(known) if one.any()) or (0,)
        return cls(before, after, np.min(known[[*colours]], axis=0), colours, model)

    def mean_colour(self, block: Floats) -> Floats:
        return np.mean(block[[*self.colours]], axis=0)

    @cached_property
    def values(self) -> Floats:
        """Some of the measured pixels, as (colours, pixels)."""
        return self.result[:, ::3, :, ::3, ::3][:, self.valid[::3, :, ::3, ::3]]

    def standard(self, level: float, sigma: float) -> Block:
        """Return the mean colour of the raw data and of the result, in σ and with 0 in gaps."""
        both = np.stack([self.mean_colour(self.raw), self.mean_colour(self.result)])
        return np.where(self.valid, (both - level) / sigma, 0).astype(np.float32)


@dataclass(frozen=True, eq=False)
class _Planting:
    crop: _Crop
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


class _Channel:
    def __init__(self, model: NoiseModel, crops: list[_Crop], rounds: int) -> None:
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
        self._flows: dict[int, Block] = {}

    def plant(self, number: int) -> _Planting:
        checkpoint()
        crop = self._crops[number]
        if number not in self._flows:
            self._flows[number] = self._flow(self._images[number].mean(axis=1))
        image = self._images[number]
        # Structure nearby may help a spot to survive, and the figures are to hold without it.
        planes = -1, *image.shape[2:]
        plain = is_plain(image.reshape(planes), crop.valid.reshape(planes), self._packing.width)
        valid = plain.reshape(image.shape) & (self._sigma > 0)
        spots = Spots.scattered(valid, self._packing, self._flows[number], self._rng)
        unit = self._sigma * standard_noise(self._model).correlation_area ** 0.25
        heights, rows = np.empty(len(spots.kinds)), spots.tracks[:, len(image) // 2, 0]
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
        return _Planting(crop, spots, heights, self._rng.spawn(1)[0])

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
