"""Frames that shake are moved by whole pixels for the work, and then put back."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, mirrored
from napari_nonlocal.methods.base.boxes import Box, Shape, centred, extent, grown
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise

_WATCHED = 8, 256, 256  # slices, rows and columns in the middle of the stack
_SEGMENT = 128
_NEIGHBOURS = 32  # on each side, which a frame is aligned with
_ROUNDS = 4
_FINEST, _COARSEST = 0.8, 6.0  # the structure that is compared, as the σ of a blur
_SURE = 5.0  # σ of the correlation


def watched(shape: Shape) -> Box:
    """The slices, rows and columns from which the shifts of all are taken."""
    return centred(shape[1:], _WATCHED)


def flattened(block: Block, noise: StandardNoise) -> Block:
    """One image for each frame, with noise of about σ 1."""
    return stabilise(block, noise).sum(axis=(0, 2)) / np.float32(
        np.sqrt(len(block) * block.shape[2])
    )


def _fading(size: int) -> Block:
    """A window that is flat but for its outer 15% on each side."""
    inward = np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1)) / (0.15 * (size + 1))
    return np.sin(np.pi / 2 * np.minimum(inward, 1)) ** 2


def find_shifts(frames: Block, largest: int) -> NDArray[np.int64]:
    """Where each frame's content lies against its neighbours', as (Y and X, frames)."""
    count, height, width = frames.shape
    taper = np.outer(*(_fading(size) for size in (height, width)))
    spectra = fft.rfft2(
        (frames - frames.mean(axis=(1, 2), keepdims=True)) * taper.astype(np.float32)
    )
    y, x = fft.fftfreq(height)[:, None], fft.rfftfreq(width)
    blurs = [np.exp(-2 * (np.pi * sigma) ** 2 * (y**2 + x**2)) for sigma in (_FINEST, _COARSEST)]
    band = (blurs[0] * (1 - blurs[1])).astype(np.float32)
    steps = np.array(sorted(range(-largest, largest + 1), key=abs))  # a tie goes to no shift

    def moved(frame: int) -> Block:
        down, right = (
            np.exp(2j * np.pi * f * s).astype(np.complex64)
            for f, s in zip((y, x), shifts[:, frame], strict=True)
        )
        return spectra[frame] * down * right

    shifts = np.zeros((2, count), np.int64)
    steadied = spectra.copy()
    for _ in range(_ROUNDS):
        before, around = shifts.copy(), steadied[:_NEIGHBOURS].sum(axis=0)
        for frame in range(count):
            checkpoint()
            if frame + _NEIGHBOURS < count:
                around += steadied[frame + _NEIGHBOURS]
            if frame > _NEIGHBOURS:
                around -= steadied[frame - _NEIGHBOURS - 1]
            around -= steadied[frame]
            template = around * band
            match = fft.irfft2(spectra[frame] * template.conj(), (height, width))
            near = match[np.ix_(steps % height, steps % width)]
            by_chance = np.sqrt(2 * np.sum(np.abs(template) ** 2) / (height * width))
            best = (
                np.unravel_index(near.argmax(), near.shape)
                if near.max() > _SURE * by_chance
                else (0, 0)
            )
            shifts[:, frame] = steps[list(best)]
            steadied[frame] = moved(frame)
            around += steadied[frame]
        if (shifts == before).all():
            break
    return shifts


def aligned(block: Block, shifts: NDArray[np.int64]) -> Block:
    """With frames as its second axis, and no margin."""
    result = np.empty_like(block)
    for frame, shift in enumerate(shifts.T):
        rows, columns = (
            mirrored(np.arange(n) + s, n) for n, s in zip(block.shape[-2:], shift, strict=True)
        )
        result[:, frame] = block[:, frame].take(rows, axis=-2).take(columns, axis=-1)
    return result


@dataclass(frozen=True, eq=False)
class Shifts(Stage):
    """One value for each frame, with Y and X as planes."""

    whole_chunks: ClassVar[bool] = True

    noisy: Stage
    noise: StandardNoise
    largest: int

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.noisy,)

    @cached_property
    def shape(self) -> Shape:
        return self.noisy.shape[0], 1, 1, 1

    @cached_property
    def planes(self) -> int:
        return 2

    @property
    def chunk(self) -> Shape:
        return _SEGMENT, 1, 1, 1

    def needs(self, box: Box) -> tuple[Box, ...]:
        return ((grown(box, self.shape, (_NEIGHBOURS, 0, 0, 0))[0], *watched(self.noisy.shape)),)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        first = box[0].start - self.needs(box)[0][0].start
        shifts = find_shifts(flattened(blocks[0], self.noise), self.largest)
        return shifts[:, first : first + len(box[0]), None, None, None]


@dataclass(frozen=True, eq=False)
class Moved(Stage):
    """Frames aligned on a canvas with a margin for the largest shift, or taken back from it."""

    source: Stage
    shifts: Stage
    margin: int
    back: bool = False

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.source, self.shifts

    @cached_property
    def shape(self) -> Shape:
        frames, slices, *field = self.source.shape
        return (
            frames,
            slices,
            *(size + 2 * self.margin * (-1 if self.back else 1) for size in field),
        )

    def _lines(self, span: range, axis: int, shift: int) -> NDArray[np.int64]:
        offset = self.margin - shift if self.back else shift - self.margin
        return mirrored(np.array(span) + offset, self.source.shape[axis])

    def needs(self, box: Box) -> tuple[Box, ...]:
        wide = (range(span.start - self.margin, span.stop + self.margin) for span in box[2:])
        lines = (self._lines(span, axis, 0) for axis, span in enumerate(wide, start=2))
        field = (range(int(one.min()), int(one.max()) + 1) for one in lines)
        return (*box[:2], *field), (box[0], *[range(1)] * 3)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        (block, shifts), held = blocks, self.needs(box)[0]
        result = np.empty((len(block), *extent(box)), np.float32)
        for frame, shift in enumerate(shifts.reshape(2, -1).T):
            rows, columns = (self._lines(box[n], n, shift[n - 2]) - held[n].start for n in (2, 3))
            result[:, frame] = block[:, frame].take(rows, axis=-2).take(columns, axis=-1)
        return result
