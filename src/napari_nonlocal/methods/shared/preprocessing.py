"""Preprocessing: from the data's own values to the block that a method denoises.

What is not a measurement is masked, stripes are removed, the values go into standard units, the
masked gaps are filled, and noisy and hot pixels are mended. Where the method needs it, the variance
is then stabilised. Noise whose level varies is divided by that level, with the smooth background
set aside, or the level would be printed onto it.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, ClassVar, cast

import numpy as np

from napari_nonlocal.kernels.fills import Mask
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.shared import stripes
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.noise.local import local_level, masks, noisy_pixels
from napari_nonlocal.noise.local.hot_pixels import find_hot_pixels
from napari_nonlocal.noise.models import Gamma, Gaussian
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import LARGEST, StandardNoise, Unit, measurements
from napari_nonlocal.stages.box import Shape, centred, spread_order
from napari_nonlocal.stages.chain import evaluate
from napari_nonlocal.stages.stage import (
    LocalStage,
    Pixels,
    Rechunked,
    Stage,
    concatenated,
    each_field,
)

_BEYOND_FLOAT32 = 1e6  # σ from the typical value, where float32 no longer resolves the noise
_HOT = 3.5  # σ beyond its neighbours, from which a pixel is replaced
_BACKGROUND = np.convolve(np.ones(17), np.ones(17)) / 17**2
_WIDE_HALO = 32  # pixels, beyond which chunks are made wider
_GAP_MARGIN = 8  # pixels
_TYPICAL_CROP, _TYPICAL_PLACES = (1, 1, 512, 512), 9


@dataclass(frozen=True)
class Preprocessing:
    channel: ChannelNoise
    stabilises: bool
    remove_stripes: bool = False
    remove_hot_pixels: bool = False
    gap_margin: int = 0  # pixels that are read beyond the halo, to fill gaps from
    units: tuple[Unit, ...] = ()  # of each noisy colour

    @classmethod
    def of(cls, method: Method, channel: ChannelNoise, gap_margin: int = 0) -> "Preprocessing":
        removals = method.remove_stripes, method.remove_hot_pixels
        return cls(channel, method._stabilises(channel), *removals, gap_margin)

    @classmethod
    def of_stack(cls, method: Method, scene: Scene) -> "Preprocessing":
        """For stages that tiles share: one place of the stack gives the units for all."""
        values = np.ones((scene.samples, 1))
        if any(isinstance(model, Gaussian | Gamma) for model in scene.channel.models):
            for place in spread_order(_TYPICAL_PLACES):  # until one is more than a fill
                centre = [size * (place + 0.5) / _TYPICAL_PLACES for size in scene.shape]
                (values,) = scene.read([centred(scene.shape, _TYPICAL_CROP, centre)])
                if all(measurements(values[colour]).size for colour in scene.channel.colours):
                    break
        return cls.of(method, scene.channel, _GAP_MARGIN).with_units(values)

    def with_units(self, values: Block, *, rounded: bool = False) -> "Preprocessing":
        return replace(self, units=self.channel.units_of(values, rounded=rounded))

    @property
    def noise(self) -> StandardNoise:
        """The noise that the method sees."""
        noise = self.channel.for_methods
        return noise.stabilised if self.stabilises else noise

    def standard(self, values: Block) -> Iterator[Block]:
        """Yield each noisy colour in standard units."""
        pairs = zip(self.channel.colours, self.units, strict=True)
        return (unit.standard(values[colour]) for colour, unit in pairs)

    def valid(self, values: Block) -> Mask:
        """Say for each noisy colour which pixels are no gaps."""
        return np.stack([*map(_is_valid, self.standard(values), self.channel.noises)])

    def applied(self, values: Block) -> Block:
        """Preprocess a small block of (samples, frames, slices, height, width) on its own."""
        pixels = Pixels.of(values)
        return evaluate(Preprocessed.of(pixels, self).noisy, {pixels: values})


def _is_valid(standard: Block, noise: StandardNoise) -> Mask:
    valid = np.abs(standard) < (_BEYOND_FLOAT32 if noise.nlf.is_constant else LARGEST)
    # Speckle multiplies, so a zero is a mask and has no noise.
    return valid & (standard > 0) if noise.family == "gamma" else valid


class Masked(LocalStage):
    """For each noisy colour, which pixels hold no measurement."""

    by_frames: ClassVar[bool] = True

    pixels: Stage
    settings: Preprocessing

    @cached_property
    def colours(self) -> int:
        return len(self.settings.units)

    @property
    def halo(self) -> Halo:
        return max(map(masks.halo_for, self.settings.channel.noises))

    def compute_slice(self, region: Region, values: Block) -> Mask:
        channel = self.settings.channel
        # Otherwise outliers are mended later, and do not come back.
        outliers = not (self.settings.remove_hot_pixels or channel.variation.pixels)
        found = np.empty((self.colours, *region.shape), bool)
        colours = self.settings.standard(values[:, region.slices[0]])
        for frames, noise, own in zip(colours, channel.noises, found, strict=True):
            for plane, masked in zip(frames, own, strict=True):
                gaps = ~_is_valid(plane, noise)
                if gaps.any():
                    plane[gaps] = np.nan
                gaps |= masks.find_masked(plane, noise, outliers=outliers)
                masked[...] = gaps[region.slices[1:]]
        return found


class Preprocessed(LocalStage):
    """Its result is the block for the method. If that is stabilised, it has these fields instead:

    - noisy: the block for the method;
    - standard: the same before it was stabilised;
    - level and background, if the noise's level varies.
    """

    usual_cost: ClassVar[float] = 0.04
    whole_chunks: ClassVar[bool] = True

    pixels: Stage
    masked: Masked
    settings: Preprocessing

    @classmethod
    def of(cls, pixels: Stage, settings: Preprocessing) -> "Preprocessed":
        return cls(pixels, Masked(pixels, settings), settings)

    @cached_property
    def colours(self) -> int:
        return len(self.settings.units)

    @property
    def field_count(self) -> int:
        return 4 if self.settings.channel.has_local_level else 1 + self.settings.stabilises

    @cached_property
    def noisy(self) -> Stage:
        """The block for the method, in the usual chunks."""
        if self.settings.stabilises:
            return Rechunked(self, "noisy", self.pixels.chunk)
        return self if self.chunk == self.pixels.chunk else Rechunked(self, None, self.pixels.chunk)

    @cached_property
    def standard(self) -> Stage:
        """The data in standard units, with what was to be removed gone."""
        if self.settings.stabilises:
            return Rechunked(self, "standard", self.pixels.chunk)
        return self.noisy

    @cached_property
    def chunk(self) -> Shape:
        if self.halo.lateral <= _WIDE_HALO:
            return self.pixels.chunk
        frames, slices, height, width = self.pixels.chunk
        return max(frames // 2, 1), slices, 2 * height, 2 * width

    @cached_property
    def _halos(self) -> dict[str, Halo]:
        """The halo that is left to read at each step, which is its own and the later steps'."""
        settings, is_local = self.settings, self.settings.channel.has_local_level
        steps = {
            "background": (is_local, Halo(0, len(_BACKGROUND) // 2)),
            "hot pixels": (settings.remove_hot_pixels, Halo(0, 1)),
            "level": (is_local, local_level.halo_for(settings.noise)),
            "noisy pixels": (settings.channel.variation.pixels, noisy_pixels.HALO),
            "gaps": (True, Halo(0, settings.gap_margin)),
            "stripes": (settings.remove_stripes, stripes.HALO),
        }
        own = (halo if is_on else Halo() for is_on, halo in steps.values())
        return dict(zip(steps, itertools.accumulate(own, Halo.plus), strict=True))

    @property
    def halo(self) -> Halo:
        return self._halos["stripes"]

    def compute_slice(self, region: Region, values: Block, masked: Mask) -> Any:
        if self.settings.remove_stripes:
            kept, values = region.grown(self._halos["gaps"], values.shape), values.astype(float)
            for colour, gaps in zip(self.settings.channel.colours, masked, strict=True):
                values[colour, gaps] = np.nan
            values, region = stripes.without_stripes(values, kept), region.within(kept)
            masked = kept.of(masked)
        standard = self.settings.standard(values)
        filled = map(masks.fill_gaps, standard, masked, self.settings.channel.noises)
        colours = map(partial(self._colour, region), filled, self.settings.channel.noises)
        return concatenated((each_field(lambda one: one[None], one) for one in colours), axis=0)

    def _colour(self, region: Region, frames: Block, noise: StandardNoise) -> Any:
        channel, level = self.settings.channel, cast(Any, 1.0)
        if channel.variation.pixels:
            kept = region.grown(self._halos["level"], frames.shape)
            frames, region = noisy_pixels.attenuated(noise, frames, kept), region.within(kept)
        kept = region.grown(self._halos["hot pixels"], frames.shape)
        if channel.has_local_level:
            level = local_level.local_level(frames, noise, channel.variation, kept)
        frames, region = kept.of(frames), region.within(kept)
        if self.settings.remove_hot_pixels:
            places, medians = find_hot_pixels(frames, noise, _HOT, level)
            frames[places] = medians
        if not self.settings.stabilises:
            return region.of(frames)
        signal = stabilise(frames, noise, level)
        fields = {"noisy": region.of(signal), "standard": region.of(frames)}
        if channel.has_local_level:
            background, level = smooth(signal, _BACKGROUND, region=region), region.of(level)
            noisy = (fields["noisy"] - background) / np.sqrt(level)
            fields |= {"noisy": noisy, "level": level, "background": background}
        return fields
