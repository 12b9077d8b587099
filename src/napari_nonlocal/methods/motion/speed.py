"""The map of the motion."""

from functools import cached_property

import numpy as np

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.cells import CELL
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.tracking import CONFIDENCE
from napari_nonlocal.methods.base.maps import Map
from napari_nonlocal.methods.motion import tuning
from napari_nonlocal.methods.motion.stage import Motion
from napari_nonlocal.stages.box import Box, extent
from napari_nonlocal.stages.stage import Stage

MOTION = Map(
    "motion",
    "How fast the specimen moves, in pixels a frame. 0 where it is still, or cannot be followed.",
    "viridis",
)


class Speed(Stage):
    """The map at each of `pixels`, which may be finer than those of the motion."""

    pixels: Stage
    motion: Motion | None  # None if each frame is taken alone

    @cached_property
    def colours(self) -> int:
        return 1

    @property
    def _scales(self) -> tuple[float, ...]:
        assert self.motion
        return tuple(np.divide(self.shape[2:], self.motion.noisy.shape[2:]).tolist())

    def _matrices(self, box: Box) -> list[BandedMatrix]:
        assert self.motion
        lines = zip(box[2:], self._scales, self.motion.shape[2:], strict=True)
        return [BandedMatrix.linear(span, CELL * scale, size) for span, scale, size in lines]

    def needs(self, box: Box) -> tuple[Box, ...]:
        if not self.motion:
            return (box,)
        return box, (*box[:2], *(matrix.span for matrix in self._matrices(box)))

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        if not self.motion:
            return np.zeros((1, *extent(box)), np.float32)
        ways, (rows, columns) = blocks[1].reshape(2, -1, *blocks[1].shape[1:]), self._matrices(box)
        speeds = np.hypot(ways[:, 0] * self._scales[0], ways[:, 1] * self._scales[1])
        believed = ways[:, CONFIDENCE] > tuning.BELIEVED
        mean = np.sum(speeds * believed, axis=0) / np.maximum(believed.sum(axis=0), 1)
        return rows.along(3, columns.along(4, mean[None]))
