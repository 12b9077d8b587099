"""Stages whose pixels depend on no others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_nonlocal.kernels.cosines import cosine_matrix
from napari_nonlocal.kernels.line_sums import Sums
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.base.boxes import Box
from napari_nonlocal.methods.base.stage import Stage

# Codecs blur colour, so its noise is stronger in wide patches than single pixels show.
_LEAST_CHROMA = 0.7


@dataclass(frozen=True, eq=False)
class WeightedMean(Stage):
    sums: Stage  # of weighted estimates for each colour, and then of the weights for each

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.sums,)

    @cached_property
    def planes(self) -> int:
        return self.sums.planes // 2

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        estimates, weights = np.split(blocks[0], 2)
        return estimates / weights


@dataclass(frozen=True, eq=False)
class Sum(Stage):
    terms: tuple[Stage, Stage]

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.terms

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        return blocks[0] + blocks[1]


class Mean(Sum):
    def compute(self, box: Box, /, *blocks: Block) -> Block:
        return (blocks[0] + blocks[1]) / 2


@dataclass(frozen=True, eq=False)
class Opponent(Stage):
    """Colours as luminance and its opponents, each with noise of σ 1; or back."""

    source: Stage
    luminance_noise: float  # its σ, which is above 1 if the colours' noise goes together
    back: bool = False

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.source,)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        colours = len(blocks[0])
        left = max((colours - self.luminance_noise**2) / (colours - 1), _LEAST_CHROMA**2)
        sigmas = np.array([self.luminance_noise, *[left**0.5] * (colours - 1)])[:, None]
        matrix = cosine_matrix(colours)
        return Sums.of((matrix * sigmas).T if self.back else matrix / sigmas).along(0, blocks[0])
