"""From the data's own values to what the estimates work on, and back to standard units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.methods.base.boxes import Box, Shape, by_slice, centred, grown, region_of
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.base.stage import Recut, Stage
from napari_nonlocal.methods.steps import stripes
from napari_nonlocal.methods.steps.conditioning import Conditioning
from napari_nonlocal.methods.steps.gaps import fill_gaps, valid_pixels
from napari_nonlocal.noise.channel import ChannelNoise
from napari_nonlocal.noise.local.evening import Evened, Evening
from napari_nonlocal.noise.models import Gamma, Gaussian, Variation
from napari_nonlocal.noise.standard import StandardNoise, in_units, standard_units

_BEYOND_FLOAT32 = 1e6  # σ from the typical value, such as a marker for no data
_TYPICAL_SIDE = 512
_GAP_MARGIN = 8


@dataclass(frozen=True)
class Preparation:
    channel: ChannelNoise
    units: tuple[tuple[float, float], ...]  # the origin and the unit of each noisy colour
    remove_stripes: bool
    remove_hot_pixels: bool

    @classmethod
    def of(cls, scene: Scene, remove_stripes: bool, remove_hot_pixels: bool) -> "Preparation":
        """Units that the model leaves free come from the middle of the stack, for all its tiles."""
        channel, values = scene.channel, np.ones((scene.samples, 1))
        if any(isinstance(model, Gaussian | Gamma) for model in channel.models):
            (values,) = scene.read([centred(scene.shape, (1, 1, _TYPICAL_SIDE, _TYPICAL_SIDE))])
        finite = (values[n][np.isfinite(values[n])] for n in channel.colours)
        units = map(standard_units, channel.models, (v if v.size else np.ones(1) for v in finite))
        return cls(channel, tuple(units), remove_stripes, remove_hot_pixels)

    @property
    def evening(self) -> Evening | None:
        """Photon counts are denoised as they are, unless colours must be added to each other."""
        noise, colours = self.channel.for_methods, len(self.channel.colours)
        if noise.family == "gamma" or (noise.family == "poisson" and colours > 1):
            return Evening(self.channel.noises, Variation())
        return self.channel.evening

    @property
    def _conditioning(self) -> Conditioning:
        return Conditioning(self.channel, self.evening, self.remove_hot_pixels)

    @property
    def noise(self) -> StandardNoise:
        return self._conditioning.noise

    def standard(self, values: NDArray[Any]) -> tuple[Block, NDArray[np.bool_]]:
        """The noisy colours in standard units, and which of their pixels can be denoised."""
        values = values[list(self.channel.colours)]
        standard = np.stack([in_units(v, *u) for v, u in zip(values, self.units, strict=True)])
        valid = valid_pixels(values, self.channel.models)
        if self.channel.for_methods.family != "gamma":
            valid &= np.abs(standard) < (
                _BEYOND_FLOAT32 if self.channel.noises[0].law.is_constant else 1e8
            )
        return standard, valid

    @property
    def _inner_reach(self) -> Reach:
        return self._conditioning.reach.plus(Reach(0, _GAP_MARGIN))

    @property
    def reach(self) -> Reach:
        return self._inner_reach.plus(stripes.REACH if self.remove_stripes else Reach())

    def __call__(self, values: NDArray[Any], region: Region) -> Block:
        """Planes to work on; and if they were evened, the standard ones, levels and backgrounds."""
        if self.remove_stripes:
            needed = region.grown(self._inner_reach, values.shape)
            values, region = stripes.without_stripes(values, needed), region.within(needed)
        block, valid = self.standard(values)
        if not valid.all():
            block = fill_gaps(block, valid)
            block[~valid.any(axis=(1, 2, 3))] = 1
        seen, standard, evened = self._conditioning(block, region)
        if not (evened and self.evening):
            return seen
        local = [evened.level, evened.background] * self.evening.is_local
        return np.concatenate([seen, standard, *local])

    def evened(self, prepared: Block) -> Evened:
        """What undoes the evening of a block that this has prepared."""
        even, _, *local = prepared.reshape(-1, len(self.units), *prepared.shape[1:])
        level, background = local or (np.broadcast_to(np.float32(n), even.shape) for n in (1, 0))
        return Evened(even, self.channel.noises, level, background)


@dataclass(frozen=True, eq=False)
class Prepared(Stage):
    _usual_cost: ClassVar[float] = 0.04
    whole_chunks: ClassVar[bool] = True

    pixels: Stage
    preparation: Preparation

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.pixels,)

    @property
    def chunk(self) -> Shape:
        """Wide if the halo is."""
        if self.preparation.reach.lateral <= 4 * _GAP_MARGIN:
            return self.pixels.chunk
        frames, slices, *field = self.pixels.chunk
        return max(frames // 2, 1), slices, *(2 * side for side in field)

    @cached_property
    def planes(self) -> int:
        return len(self.preparation.units) * (
            2 + 2 * evening.is_local if (evening := self.preparation.evening) else 1
        )

    def for_estimates(self) -> Stage:
        if self.preparation.evening or self.chunk != self.pixels.chunk:
            return Recut(self, len(self.preparation.units), self.pixels.chunk)
        return self

    def needs(self, box: Box) -> tuple[Box, ...]:
        depth, lateral = self.preparation.reach
        return (grown(box, self.shape, (depth, 0, lateral, lateral)),)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        region = region_of(box, self.needs(box)[0])
        return by_slice(lambda values: self.preparation(values, region), *blocks)


@dataclass(frozen=True, eq=False)
class Restored(Stage):
    """An estimate of evened data in standard units, and then the data and their variance."""

    estimate: Stage
    prepared: Prepared

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.estimate, self.prepared

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        return by_slice(self._restored, *blocks)

    @cached_property
    def planes(self) -> int:
        return 3 * self.estimate.planes

    def _restored(self, estimate: Block, prepared: Block) -> Block:
        preparation = self.prepared.preparation
        if not preparation.evening:
            return np.concatenate([estimate, prepared, preparation.noise.law.at(estimate)])
        evened = preparation.evened(prepared)
        image, noisy = evened.restored(estimate), prepared[len(estimate) :][: len(estimate)]
        return np.concatenate([image, noisy, evened.variance(image)])
