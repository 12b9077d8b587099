"""One channel's noise as the methods meet it: which colours have any, and in which units."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block, Region
from napari_nonlocal.noise.local.evening import Evening
from napari_nonlocal.noise.local.local_level import local_level
from napari_nonlocal.noise.models import Correlation, NoiseModel, Variation
from napari_nonlocal.noise.sample import Floats
from napari_nonlocal.noise.standard import StandardNoise, is_noiseless, standard_noise, standardise


@dataclass(frozen=True)
class ChannelNoise:
    model: NoiseModel
    colours: tuple[int, ...]  # those that have noise; the others pass through
    models: tuple[NoiseModel, ...]  # of those colours
    variation: Variation

    @classmethod
    def of(cls, model: NoiseModel, colours: int) -> "ChannelNoise":
        variation = model.variation or Variation()
        if len(variation.colours) != colours:  # a model measured on RGB still suits a grey image
            variation = replace(variation, colours=())
        models = variation.colours or (replace(model, variation=None),) * colours
        noisy = tuple(n for n, one in enumerate(models) if not is_noiseless(one))
        return cls(model, noisy, tuple(models[n] for n in noisy), variation)

    @property
    def noises(self) -> tuple[StandardNoise, ...]:
        return tuple(map(standard_noise, self.models))

    @property
    def evening(self) -> Evening | None:
        """None if one law holds everywhere, which methods then use directly."""
        is_uneven = len(set(self.models)) > 1 or self.variation.frames or self.variation.field
        return Evening(self.noises, self.variation) if is_uneven and self.colours else None

    @property
    def together(self) -> int:
        """How many colours a method is given at once."""
        return 1 if self.variation.apart else max(len(self.colours), 1)

    @property
    def needs_frames(self) -> bool:
        """Whether measuring it as it is denoised draws on neighbouring frames."""
        return self.variation.frames or self.variation.field or self.variation.pixels

    @property
    def is_white_gaussian(self) -> bool:
        """As in a simulation, and unlike a real detector's."""
        return not self.evening and self.for_methods.law.is_constant and self.for_methods.grain == 1

    @property
    def for_methods(self) -> StandardNoise:
        if self.evening or not self.colours:
            return StandardNoise(correlation=self.model.correlation or Correlation())
        return self.noises[0]

    def standardise(
        self, values: NDArray[Any], *, roundly: bool = False
    ) -> tuple[Block, NDArray[np.float64]]:
        """Finite values of the noisy colours in standard units, and each colour's unit."""
        convert = partial(standardise, roundly=roundly)
        if len(set(self.models)) == 1:  # one origin, so that colours stay comparable
            standard, unit = convert(values, self.models[0])
            return standard, np.full((1, 1, 1, 1), unit)
        colours, units = zip(*map(convert, values, self.models), strict=True)
        return np.stack(colours), np.reshape(units, (-1, 1, 1, 1))


def local_variance(
    raw: Floats, truth: Floats, model: NoiseModel, anchor: tuple[int, ...]
) -> Floats:
    """Of each pixel of a block that starts at `anchor`, as far as its law and its level go."""
    channel, variance = ChannelNoise.of(model, len(raw)), np.zeros(raw.shape)
    whole = replace(Region.whole(raw.shape), anchor=anchor)
    for colour, one in zip(channel.colours, channel.models, strict=True):
        variance[colour] = one.variance(truth[colour])
        if channel.variation.frames or channel.variation.field:
            standard = standardise(np.nan_to_num(raw[colour]), one)[0]
            variance[colour] *= local_level(standard, standard_noise(one), channel.variation, whole)
    return variance
