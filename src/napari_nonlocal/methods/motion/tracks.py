"""Following the cells of a box from frame to frame, and reading the frames along the way."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_nonlocal.kernels import tracking, warping
from napari_nonlocal.kernels.cells import CELL, add_weighted
from napari_nonlocal.kernels.machine.buffers import contiguous
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Integers
from napari_nonlocal.methods.motion.stage import Motion, cells_of, pixels_of
from napari_nonlocal.stages.box import Box, extent
from napari_nonlocal.stages.stage import part


@dataclass(frozen=True)
class Tracks:
    """Where the cells of one slice of a box go.

    A track has the displacement along Y and X, and the least confidence on its way.
    """

    motion: Motion
    block: Block  # one slice of the motion
    held: Box  # the cells of that block
    box: Box  # pixels

    @classmethod
    def of_slices(cls, motion: Motion, block: Block, held: Box, box: Box) -> Iterator["Tracks"]:
        return (cls(motion, block[:, :, depth], held, box) for depth in range(len(box[1])))

    @cached_property
    def cells(self) -> Box:
        return cells_of(self.box)

    @cached_property
    def _fields(self) -> Block:
        return contiguous(self.block).reshape(2, tracking.FIELDS, *self.block.shape[1:])

    @cached_property
    def _room(self) -> tuple[Block, Block]:
        """A track ends where its cell would leave the frame, or go beyond the reach."""
        room = []
        for span, size in zip(self.cells[2:], self.motion.noisy.shape[2:], strict=True):
            corners = np.array(span) * CELL
            limits = np.stack([-1 - corners, np.maximum(size - CELL - corners, 0) + 1])
            room.append(limits.clip(-self.motion.reach, self.motion.reach).astype(np.float32))
        return room[0], room[1]

    def cells_at(self, rows: Integers, columns: Integers) -> list[Integers]:
        """Return where in a track the cells of some pixels are, or else the last of the box."""
        lines = zip((rows, columns), self.cells[2:], strict=True)
        return [np.minimum(pixels // CELL - span.start, len(span) - 1) for pixels, span in lines]

    def between(self, starts: Integers, stops: Integers, so_far: Block | None = None) -> Block:
        """Return a track from each of `starts` to its frame in `stops`. It extends `so_far`."""
        if so_far is None:
            tracks = np.zeros((tracking.FIELDS, len(starts), *extent(self.cells[2:])), np.float32)
            tracks[tracking.CONFIDENCE] = 1
        else:
            tracks = so_far.copy()
        first, _, top, left = (span.start for span in self.held)
        corner = self.cells[2].start - top, self.cells[3].start - left
        tracking.follow(self._fields, starts - first, stops - first, corner, self._room, tracks)
        return tracks

    def outward(self, frames: Integers, count: int) -> Iterator[tuple[int, Integers, Block]]:
        """Yield each lag up to `count` frames each way, with the frames there and the tracks."""
        for step in (1, -1):
            at, tracks = frames, None
            for lag in range(step, step * (count + 1), step):
                further = (frames + lag).clip(self.held[0].start, self.held[0].stop - 1)
                if (further == at).all():
                    break
                tracks = self.between(at, further, tracks)
                tracks[tracking.CONFIDENCE, further == at], at = 0, further
                yield lag, at, tracks

    def warped(self, padded: Block, held: Box, frames: Integers, tracks: Block) -> Block:
        """Read frames of a block that covers `held` along `tracks`, in whole cells."""
        corner = (CELL * self.cells[axis].start - held[axis].start for axis in (2, 3))
        return warping.warped(padded, frames - held[0].start, tracks, tuple(corner))

    def summed(self, held: Box, frames: Integers, ways: list[Block], block: Block) -> Block:
        """Sum a block's frames along several tracks, each weighted by its confidence."""
        padded, shape = warping.padded_for_warping(block), extent(pixels_of(self.cells)[2:])
        sums = np.zeros((len(block), frames.shape[1], *shape), np.float32)
        for lines, tracks in zip(frames, ways, strict=True):
            checkpoint()
            add_weighted(
                self.warped(padded, held, lines, tracks), tracks[tracking.CONFIDENCE], sums
            )
        return self.own(sums)

    def own(self, cells: Block, box: Box | None = None) -> Block:
        """Cut a box, or else its own, out of the pixels of its whole cells."""
        return part(cells, pixels_of(self.cells)[2:], (box or self.box)[2:])
