"""Opponent colours: RGB as luminance and two colour differences, each with noise of σ 1."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.dct import dct_matrix
from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.stages.box import Box
from napari_nonlocal.stages.stage import Stage, concatenated


class Mixed(Stage):
    """Each row of a matrix gives one colour, from those of all the sources."""

    by_frames: ClassVar[bool] = True

    sources: tuple[Stage, ...]
    matrix: Block
    is_held: bool = True

    @cached_property
    def colours(self) -> int:
        return len(self.matrix)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        return BandedMatrix.of(self.matrix).along(0, concatenated(blocks, axis=0))


def to_opponents(luminance_noise: float, colours: int = 3) -> Floats:
    """`luminance_noise` is its σ, which is above 1 if the colours' noise goes together."""
    left = max((colours - luminance_noise**2) / (colours - 1), tuning.LEAST_CHROMA**2)
    sigmas = np.array([luminance_noise, *[left**0.5] * (colours - 1)])
    return dct_matrix(colours, np.float64) / sigmas[:, None]
