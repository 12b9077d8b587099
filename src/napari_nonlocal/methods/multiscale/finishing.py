"""The last stage: the image and its maps in the data's own units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth
from napari_nonlocal.methods.base.boxes import Box, by_slice, extent, grown, part
from napari_nonlocal.methods.base.maps import RESIDUAL, RESIDUAL_NOISE, Map
from napari_nonlocal.methods.base.method import ALPHA, IMAGE
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.methods.multiscale.means import LostMeans
from napari_nonlocal.methods.multiscale.preparing import Preparation
from napari_nonlocal.methods.steps.pipeline import with_untouched_colours
from napari_nonlocal.methods.steps.risk import fixed_signs
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.quality.lost_structure import lost_structure

_NUDGE = 0.3  # of σ
_WINDOW = gaussian_taps(3.0, cut=2.5)
_MARGIN = len(_WINDOW) // 2


@dataclass(frozen=True, eq=False)
class Nudged(Stage):
    """The data with a little more noise, whose effect on the estimate shows what is left."""

    noisy: Stage
    noise: StandardNoise

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.noisy,)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        (noisy,) = blocks
        signs = fixed_signs(noisy.shape, tuple(span.start for span in box))
        return noisy + signs * np.sqrt(self.noise.law.at(noisy)) * np.float32(_NUDGE)


@dataclass(frozen=True, eq=False)
class _Comparison(Stage):
    first: Stage
    estimate: Stage
    noise: StandardNoise

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.first, self.estimate

    def needs(self, box: Box) -> tuple[Box, ...]:
        return (grown(box, self.shape, (0, 0, _MARGIN, _MARGIN)),) * 2


class LostStructure(_Comparison):
    """`first` is the data."""

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        scores = by_slice(lambda *pair: lost_structure(pair[0], pair[1], self.noise), *blocks)
        return part(scores, self.needs(box)[0], box)


class NoiseLeft(_Comparison):
    """As a share of the noise's variance. `first` is the estimate of the nudged data."""

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        nudged, estimate = blocks
        response = by_slice(lambda change: smooth(change**2, _WINDOW), (nudged - estimate) / _NUDGE)
        share = np.minimum(response * self.noise.grain / self.noise.law.at(estimate), 1)
        return part(share, self.needs(box)[0], box)


@dataclass(frozen=True, eq=False)
class Finished(Stage):
    pixels: Stage
    samples: int  # those before any alpha
    preparation: Preparation
    maps: tuple[Map, ...]
    restored: Stage | None = None  # None if no colour has noise
    means: LostMeans | None = None
    measured: tuple[tuple[Map, Stage], ...] = ()

    @property
    def inputs(self) -> tuple[Stage, ...]:
        stages = self.pixels, self.restored, *(stage for _, stage in self.measured), self.means
        return tuple(stage for stage in stages if stage)

    def needs(self, box: Box) -> tuple[Box, ...]:
        return tuple(
            stage.nodes_around(box) if isinstance(stage, LostMeans) else box
            for stage in self.inputs
        )

    def compute(self, box: Box, /, *blocks: Block) -> dict[str, NDArray[Any]]:
        (values, *others), colours = blocks, self.preparation.channel.colours
        denoised: dict[str, NDArray[Any]] = {}
        if self.means:
            others[-1] = self.means.spread(box, others[-1])
        for frame in range(len(box[0])) if colours else ():  # one stays in the cache
            at = np.s_[:, frame : frame + 1]
            for name, image in self._denoised(values[at], *(one[at] for one in others)).items():
                if not frame:
                    denoised[name] = np.empty((len(image), *extent(box)), image.dtype)
                denoised[name][at] = image
        outputs = with_untouched_colours(values[: self.samples], denoised, colours, self.maps)
        return outputs | {ALPHA: values[self.samples :]}

    def _denoised(self, values: NDArray[Any], *blocks: Block) -> dict[str, NDArray[Any]]:
        estimate, _, variance = np.split(blocks[0], 3)
        if self.means:
            estimate = estimate + variance * blocks[-1]
        standard, valid = self.preparation.standard(values)
        units = np.reshape([unit for _, unit in self.preparation.units], (-1, 1, 1, 1, 1))
        # Subtracting the change leaves untouched pixels exact, whatever their magnitude.
        residual = np.where(valid, standard - estimate, 0) * units
        original = values[list(self.preparation.channel.colours)]
        maps = {RESIDUAL: residual} | {
            entry: block for (entry, _), block in zip(self.measured, blocks[1:], strict=False)
        }
        if RESIDUAL_NOISE in maps:
            maps[RESIDUAL_NOISE] = np.sqrt(maps[RESIDUAL_NOISE] * variance) * units
        return {IMAGE: original - residual} | {
            entry.name: np.where(np.isfinite(original), maps[entry], np.nan) for entry in self.maps
        }
