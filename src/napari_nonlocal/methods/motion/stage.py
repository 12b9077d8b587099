"""The motion as a stage, on a grid of cells."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np

from napari_nonlocal.kernels import tracking, warping
from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.cells import CELL, cell_count
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.motion import tuning
from napari_nonlocal.methods.motion.optical_flow import optical_flow
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, Shape, extent, grown, overlap, whole
from napari_nonlocal.stages.stage import Stage, part

_CHUNK_FRAMES, _CHUNK_SIDE, _CHUNK_SLICES = 32, 512, 8
_CONTEXT_FRAMES, _CONTEXT_PIXELS = 1, 16  # around a chunk


def cells_of(box: Box) -> Box:
    return *box[:2], *(range(span.start // CELL, cell_count(span.stop)) for span in box[2:])


def pixels_of(cells: Box) -> Box:
    """Cells at the far borders may go beyond the stack."""
    return *cells[:2], *(range(span.start * CELL, span.stop * CELL) for span in cells[2:])


class Motion(Stage):
    """The optical flow at each cell to the next frame and to the last, in the place of colours.

    It is measured in the first colour. The slices of a chunk share theirs.
    """

    usual_cost: ClassVar[float] = 0.1 * CELL**2
    whole_chunks: ClassVar[bool] = True

    noisy: Stage
    noise: StandardNoise
    reach: int  # pixels: the furthest that anything is followed from one frame to any other
    guess: Stage | None = None  # of the onward displacement

    @classmethod
    def up_to(cls, shift: float, noisy: Stage, noise: StandardNoise) -> "Motion | None":
        """Follow what strays by up to `shift` pixels either way, unless that is 0."""
        return cls(noisy, noise, math.ceil(2 * shift)) if shift else None

    @cached_property
    def shape(self) -> Shape:
        return extent(cells_of(whole(self.noisy.shape)))

    @cached_property
    def colours(self) -> int:
        return 2 * tracking.FIELDS

    @cached_property
    def chunk(self) -> Shape:
        slices = min(self.noisy.chunk[1], _CHUNK_SLICES)
        return _CHUNK_FRAMES, slices, _CHUNK_SIDE // CELL, _CHUNK_SIDE // CELL

    @property
    def _fastest(self) -> int:
        return min(self.reach, tuning.FASTEST)

    def _measured(self, box: Box) -> Box:
        lateral = cell_count(max(_CONTEXT_PIXELS, self._fastest))
        return grown(box, self.shape, (_CONTEXT_FRAMES, 0, lateral, lateral))

    def needs(self, box: Box) -> tuple[Box, ...]:
        cells = self._measured(box)
        return (overlap(pixels_of(cells), whole(self.noisy.shape)), cells)[: len(self.inputs)]

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        cells, slices = self._measured(box), len(box[1])
        motion = np.zeros((2, tracking.FIELDS, len(cells[0]), 1, *extent(cells[2:])), np.float32)
        if len(cells[0]) > 1:
            frames = stabilise(blocks[0][0], self.noise).sum(axis=1) / np.float32(slices**0.5)
            guess = blocks[1][:2, :-1].mean(axis=2) if self.guess else None
            onward = optical_flow(frames, self.noise, self._fastest, guess)
            motion[0, :, :-1, 0], motion[1, :, 1:, 0] = onward, tracking.inverted(onward)
        return part(motion.reshape(-1, *motion.shape[2:]).repeat(slices, axis=2), cells, box)

    def around(self, box: Box, frames: range) -> tuple[Box, Box]:
        """Return the pixels, and the cells, that the tracks of `box` may cross in `frames`."""
        own, lateral = pixels_of(cells_of(box)), self.reach + warping.MARGIN
        pixels = grown((frames, *own[1:]), self.noisy.shape, (0, 0, lateral, lateral))
        return pixels, cells_of(pixels)


class DownsampledMotion(Motion):
    """A motion that was measured on a finer grid, which is its `guess`, on the grid of `noisy`."""

    usual_cost: ClassVar[float] = 0.01
    whole_chunks: ClassVar[bool] = False

    @classmethod
    def of(cls, finer: Motion, noisy: Stage, noise: StandardNoise) -> "DownsampledMotion":
        reach = math.ceil(finer.reach * noisy.shape[3] / finer.noisy.shape[3])
        return cls(noisy, noise, reach, finer)

    @cached_property
    def inputs(self) -> tuple[Motion]:
        assert isinstance(self.guess, Motion)
        return (self.guess,)

    @property
    def _factors(self) -> list[float]:
        return [self.noisy.shape[axis] / self.inputs[0].noisy.shape[axis] for axis in (2, 3)]

    def _matrices(self, box: Box) -> list[BandedMatrix]:
        return [*map(BandedMatrix.linear, box[2:], self._factors, self.inputs[0].shape[2:])]

    def needs(self, box: Box) -> tuple[Box, ...]:
        return ((*box[:2], *(matrix.span for matrix in self._matrices(box))),)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        rows, columns = self._matrices(box)
        factors = np.array([*self._factors, 1] * 2, np.float32).reshape(-1, 1, 1, 1, 1)
        return columns.along(4, rows.along(3, blocks[0])) * factors
