"""Rigid registration by cross-correlation, in whole pixels. It is undone after the estimate."""

import math
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import fft

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block, Halo, Integers, mirrored
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, Shape, centred, whole, with_halo
from napari_nonlocal.stages.stage import Stage, part


def registered_field(shape: Shape) -> Box:
    """Return the slices, rows and columns from which the shifts of all are taken."""
    return centred(shape[1:], tuning.REGISTERED_FIELD)


def flattened(block: Block, noise: StandardNoise) -> Block:
    """Make one image of each frame, with noise of about σ 1."""
    images = len(block) * block.shape[2]
    return stabilise(block, noise).sum(axis=(0, 2)) / np.float32(np.sqrt(images))


def _tukey_window(size: int) -> Block:
    inward = np.minimum(np.arange(1, size + 1), np.arange(size, 0, -1))
    return np.sin(np.pi / 2 * np.minimum(inward / (tuning.REGISTRATION_TAPER * (size + 1)), 1)) ** 2


def find_shifts(frames: Block, largest: int) -> Integers:
    """Find where each frame's content lies against its neighbours', as (frames, Y and X)."""
    count, height, width = frames.shape
    taper = np.outer(_tukey_window(height), _tukey_window(width)).astype(np.float32)
    spectra = fft.rfft2((frames - frames.mean(axis=(1, 2), keepdims=True)) * taper)
    y, x = fft.fftfreq(height)[:, None], fft.rfftfreq(width)
    fine, coarse = (np.exp(-2 * (np.pi * s) ** 2 * (y**2 + x**2)) for s in tuning.REGISTERED_SCALES)
    band, neighbours = (fine * (1 - coarse)).astype(np.float32), tuning.TEMPLATE_FRAMES
    steps = np.array(sorted(range(-largest, largest + 1), key=abs))  # a tie goes to no shift

    def moved(spectrum: Block, down: int, right: int) -> Block:
        ramps = (np.exp(2j * np.pi * f).astype(np.complex64) for f in (y * down, x * right))
        return math.prod(ramps, start=spectrum)

    shifts, steadied = np.zeros((count, 2), np.int64), spectra.copy()
    for _ in range(tuning.REGISTRATION_ROUNDS):
        before, around = shifts.copy(), steadied[:neighbours].sum(axis=0)
        for frame in range(count):
            checkpoint()
            if frame + neighbours < count:
                around += steadied[frame + neighbours]
            if frame > neighbours:
                around -= steadied[frame - neighbours - 1]
            around -= steadied[frame]
            template = around * band
            match = fft.irfft2(spectra[frame] * template.conj(), (height, width))
            near = match[np.ix_(steps % height, steps % width)]
            by_chance = np.sqrt(2 * np.sum(np.abs(template) ** 2) / (height * width))
            best = near.argmax() if near.max() > tuning.REGISTRATION_SCORE * by_chance else 0
            shifts[frame] = steps[list(np.unravel_index(best, near.shape))]
            steadied[frame] = moved(spectra[frame], *shifts[frame])
            around += steadied[frame]
        if (shifts == before).all():
            break
    return shifts


def registered(block: Block, shifts: Integers, field: Box = ()) -> Block:
    """Move each frame of a block by its shift, and keep `field`, or else the block's own."""
    height, width = block.shape[-2:]
    rows, columns = map(np.array, field or (range(height), range(width)))
    result = np.empty((*block.shape[:-2], len(rows), len(columns)), np.float32)
    for frame, (down, right) in enumerate(shifts):
        moved = block[:, frame].take(mirrored(rows + down, height, repeat_edge=True), axis=-2)
        result[:, frame] = moved.take(mirrored(columns + right, width, repeat_edge=True), axis=-1)
    return result


class Shifts(Stage):
    """The shift of each frame, with Y and X in the place of colours."""

    whole_chunks: ClassVar[bool] = True

    noisy: Stage
    noise: StandardNoise
    largest: int

    @cached_property
    def shape(self) -> Shape:
        return self.noisy.shape[0], 1, 1, 1

    @cached_property
    def chunk(self) -> Shape:
        return tuning.REGISTERED_FRAMES, 1, 1, 1

    def needs(self, box: Box) -> tuple[Box, ...]:
        frames = with_halo(box, self.shape, Halo(tuning.TEMPLATE_FRAMES))[0]
        return ((frames, *registered_field(self.noisy.shape)),)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        shifts = find_shifts(flattened(blocks[0], self.noise), self.largest)
        return part(shifts.T, self.needs(box)[0][:1], box[:1])[..., None, None, None]


class Registered(Stage):
    """The frames registered on a canvas with a margin for the largest shift, or taken back."""

    source: Stage
    shifts: Stage
    margin: int
    back: bool = False

    @property
    def _growth(self) -> int:
        return -self.margin if self.back else self.margin

    @cached_property
    def shape(self) -> Shape:
        frames, slices, *field = self.source.shape
        return frames, slices, *(size + 2 * self._growth for size in field)

    def needs(self, box: Box) -> tuple[Box, ...]:
        field = []
        for span, size in zip(box[2:], self.source.shape[2:], strict=True):
            lines = np.arange(span.start - self.margin, span.stop + self.margin) - self._growth
            lines = mirrored(lines, size, repeat_edge=True)
            field.append(range(int(lines.min()), int(lines.max()) + 1))
        return (*box[:2], *field), (box[0], *whole((1, 1, 1)))

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        shifts, field = blocks[1].reshape(2, -1).T, self.needs(box)[0][2:]
        offsets = (-shifts if self.back else shifts) - self._growth
        return registered(blocks[0], offsets - [span.start for span in field], box[2:])
