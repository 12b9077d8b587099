"""Postprocessing: from a method's estimate back to the data's own units, with its maps."""

from typing import Any, ClassVar

import numpy as np

from napari_nonlocal.kernels.fills import Mask
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.methods.base.maps import MASKED, RESIDUAL, Map
from napari_nonlocal.methods.shared.preprocessing import Preprocessed, Preprocessing
from napari_nonlocal.noise.stabilise import restore
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.quality import lost_structure
from napari_nonlocal.stages.box import Box
from napari_nonlocal.stages.stage import (
    IMAGE,
    Fields,
    LocalStage,
    Stage,
    colour_count,
    concatenated,
)


class Destabilised(Stage):
    """An estimate of stabilised data, in standard units again."""

    by_frames: ClassVar[bool] = True

    estimate: Stage
    preprocessed: Preprocessed

    def compute(self, box: Box, /, *blocks: Any) -> Block:
        (estimate, fields), noises = blocks, self.preprocessed.settings.channel.noises
        if "level" not in fields:
            return np.stack([*map(restore, estimate, noises)])
        signal = estimate * np.sqrt(fields["level"]) + fields["background"]
        return np.stack([*map(restore, signal, noises, fields["level"])])


class NoiseVariance(Stage):
    """The variance of the noise in standard units, if `image` is the truth."""

    is_held: ClassVar[bool] = False

    image: Stage
    noises: tuple[StandardNoise, ...]
    levelled: Preprocessed | None  # if the noise's level varies

    @classmethod
    def of(cls, image: Stage, preprocessed: Preprocessed) -> "NoiseVariance":
        channel = preprocessed.settings.channel
        return cls(image, channel.noises, preprocessed if channel.has_local_level else None)

    def compute(self, box: Box, /, *blocks: Any) -> Block:
        pairs = zip(self.noises, blocks[0], strict=True)
        variance = concatenated((noise.variance(colour[None]) for noise, colour in pairs), axis=0)
        return variance * blocks[1]["level"] if self.levelled else variance


class Rescaled(Stage):
    """A map that has units, from those of stabilised noise to the standard ones."""

    source: Stage
    variance: Stage
    unit_power: int

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        return blocks[0] * blocks[1] ** (self.unit_power / 2)


class LostStructure(LocalStage):
    noisy: Stage
    estimate: Stage
    noise: StandardNoise

    halo: ClassVar[Halo] = Halo(0, lost_structure.MARGIN)

    def compute_slice(self, region: Region, noisy: Block, estimate: Block) -> Block:
        return region.of(lost_structure.lost_structure(noisy, estimate, self.noise))


class Postprocessed(Stage):
    """The last stage. Its fields are the image and the maps, in the data's units.

    Masked pixels, alpha and the colours without noise are as in `base`, which is the pixels
    themselves unless stripes are taken from such colours.
    """

    by_frames: ClassVar[bool] = True

    pixels: Stage
    base: Stage
    settings: Preprocessing
    maps: tuple[Map, ...]
    estimate: Stage | None = None  # in standard units; None if no colour has noise
    measured: tuple[Stage, ...] = ()  # the mask, and then one for each map but the residual
    limits: tuple[float, float] | None = None  # for a method that keeps within its input's range

    def compute(self, box: Box, /, *blocks: Block) -> Fields:
        pixels, base, *others = blocks
        outputs = {entry.name: np.zeros(pixels.shape) for entry in self.maps}
        outputs[IMAGE], colours = base.astype(np.float64), colour_count(len(pixels))
        for entry in self.maps:
            outputs[entry.name][:colours] = entry.untouched
        if self.estimate:
            self._fill(outputs, pixels, *others)
        if RESIDUAL in self.maps:
            with np.errstate(invalid="ignore"):
                outputs[RESIDUAL.name][:colours] = pixels[:colours] - outputs[IMAGE][:colours]
        return outputs

    def _fill(
        self, outputs: Fields, pixels: Block, estimate: Block, masked: Mask, *measured: Block
    ) -> None:
        maps = [entry for entry in self.maps if entry != RESIDUAL]
        for number, standard in enumerate(self.settings.standard(pixels)):
            colour, size = self.settings.channel.colours[number], self.settings.units[number].size
            # Subtracting the change leaves untouched pixels exact, whatever their magnitude.
            image = pixels[colour] - (standard - estimate[number]) * np.float64(size)
            if self.limits:
                image = image.clip(*self.limits)
            np.copyto(outputs[IMAGE][colour], image, where=~masked[number])
            for entry, block in zip(maps, measured, strict=True):
                values = block[number % len(block)] * np.float64(size) ** entry.unit_power
                if entry != MASKED:
                    values[masked[number]] = entry.untouched
                    values[~np.isfinite(pixels[colour])] = np.nan
                outputs[entry.name][colour] = values
