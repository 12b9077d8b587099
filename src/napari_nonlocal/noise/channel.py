"""One channel's noise as the methods meet it: which colours have any, and in which units."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from napari_nonlocal.kernels.region import Block, Floats, Region
from napari_nonlocal.noise.covariance import peak_power
from napari_nonlocal.noise.local.local_level import local_level
from napari_nonlocal.noise.models import Correlation, NoiseModel, Variation
from napari_nonlocal.noise.standard import StandardNoise, Unit, is_noiseless, scaled, standard_noise


@dataclass(frozen=True)
class ChannelNoise:
    model: NoiseModel
    colours: tuple[int, ...]  # those that have noise; the others pass through
    models: tuple[NoiseModel, ...]  # of those colours
    variation: Variation
    shared: tuple[tuple[float, ...], ...] = ((), ())  # as in `StandardNoise`

    @classmethod
    def of(cls, model: NoiseModel, colours: int, across: str = "") -> "ChannelNoise":
        """The models are raised for the noise that is shared along the axes in `across`."""
        correlation = model.correlation or Correlation()
        along = {"T": correlation.t, "Z": correlation.z}
        shared = tuple(along.get(letter, ()) for letter in across.ljust(2)[:2])
        raised = partial(scaled, factor=math.prod(map(peak_power, shared)))
        variation = model.variation or Variation()
        if len(variation.colours) != colours:  # a model measured on RGB still suits a grey image
            variation = replace(variation, colours=())
        models = variation.colours or (replace(model, variation=None),) * colours
        noisy = tuple(n for n, one in enumerate(models) if not is_noiseless(one))
        return cls(raised(model), noisy, tuple(raised(models[n]) for n in noisy), variation, shared)

    @cached_property
    def noises(self) -> tuple[StandardNoise, ...]:
        return tuple(replace(standard_noise(one), shared=self.shared) for one in self.models)

    @property
    def has_local_level(self) -> bool:
        return self.variation.frames or self.variation.field

    @property
    def is_uneven(self) -> bool:
        """Whether no one noise level function holds everywhere, so that it must be stabilised."""
        return bool(self.colours) and (len(set(self.models)) > 1 or self.has_local_level)

    @property
    def together(self) -> int:
        """How many colours a method is given at once."""
        return 1 if self.variation.apart else max(len(self.colours), 1)

    @property
    def for_methods(self) -> StandardNoise:
        if self.is_uneven or not self.colours:
            return replace(standard_noise(self.model).stabilised, shared=self.shared)
        return self.noises[0]

    def units_of(self, values: Block, *, rounded: bool = False) -> tuple[Unit, ...]:
        """Return the unit of each noisy colour, given a block of all the colours."""
        values = values[list(self.colours)]
        if len(set(self.models)) == 1:  # one origin, so that the colours stay comparable
            return (Unit.of(self.models[0], values, rounded=rounded),) * len(values)
        return tuple(map(partial(Unit.of, rounded=rounded), self.models, values))


def local_variance(
    raw: Floats, truth: Floats, model: NoiseModel, anchor: tuple[int, ...]
) -> Floats:
    """Return the noise's variance at each pixel of a block that starts at `anchor` in the stack."""
    channel, variance = ChannelNoise.of(model, len(raw)), np.zeros(raw.shape)
    whole = replace(Region.whole(raw.shape), anchor=anchor)
    for colour, one in zip(channel.colours, channel.models, strict=True):
        variance[colour] = one.variance(truth[colour])
        if channel.has_local_level:
            standard = Unit.of(one, raw[colour]).standard(np.nan_to_num(raw[colour]))
            variance[colour] *= local_level(standard, standard_noise(one), channel.variation, whole)
    return variance
