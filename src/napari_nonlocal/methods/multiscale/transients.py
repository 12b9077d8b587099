"""Giving back the sharp rises that a long reach in time flattens.

In a block of the field, what changes does so in a few shapes, such as cells. The data's trace along
each shape has far less noise than a pixel's, so Haar wavelets can find its steps. That trace
replaces the estimate's wherever it fits the data better than its freedom explains.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.cosines import sine_window
from napari_nonlocal.kernels.line_sums import product
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.base.boxes import Box, Shape, extent, grown, overlap, part
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.methods.multiscale.grids import FRAMES_IN_A_BIN, Binning, averaged
from napari_nonlocal.noise.standard import StandardNoise

_STEP = 12  # between blocks, which are twice as wide
_SEGMENT = 64  # frames that share their shapes
_CONTEXT = 16  # frames on each side, for the wavelets
_BINS_AROUND = 24  # on each side of a segment, from which its shapes are learnt
_MOST_SHAPES = 6
_FAINTEST = 10.0  # a shape's singular value, in σ
_OCTAVES = 4
_THRESHOLD = 2.5  # σ, for the wavelets' pilot
_WIENER = 0.3  # of the noise's variance: little, so that steps keep their height
_EVIDENCE_FRAMES = 3.0
_RAMP = 4.0  # the gain in χ² from which the whole change is made


@dataclass(frozen=True, eq=False)
class TransientChanges(Stage):
    """What to add to `estimate`. A block is the work of the box that holds its first corner."""

    cost: ClassVar[float] = 0.12

    noisy: Stage
    estimate: Stage
    coarser: Stage  # the next level's estimate, in its own units
    noise: StandardNoise
    unfiltered: bool

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.noisy, self.estimate, self.coarser

    @property
    def chunk(self) -> Shape:
        _, slices, height, width = self.noisy.chunk
        return _SEGMENT, max(slices // 4, 1), min(height, 128), width

    def covers(self, box: Box) -> Box:
        frames = range(box[0].start, min(-(-box[0].stop // _SEGMENT) * _SEGMENT, self.shape[0]))
        return grown((frames, *box[1:]), self.shape, (0,) * 4, (0, 0, 2 * _STEP - 1, 2 * _STEP - 1))

    def owners(self, box: Box) -> Box:
        frames = range(box[0].start // _SEGMENT * _SEGMENT, -(-box[0].stop // _SEGMENT) * _SEGMENT)
        return grown((frames, *box[1:]), self.shape, (0, 0, 2 * _STEP - 1, 2 * _STEP - 1), (0,) * 4)

    def needs(self, box: Box) -> tuple[Box, ...]:
        covered = self.covers(box)
        fine = grown(covered, self.shape, (_CONTEXT, 0, 0, 0))
        return fine, fine, (self._bins(covered[0]), *covered[1:])

    def _bins(self, frames: range) -> range:
        own = range(frames.start // FRAMES_IN_A_BIN, -(-frames.stop // FRAMES_IN_A_BIN))
        return grown((own,), (Binning(self.shape[0]).coarse_size,), (_BINS_AROUND,))[0]

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        covered, (fine, _, coarse) = self.covers(box), self.needs(box)
        changes = np.zeros((len(blocks[0]), *extent(covered)), np.float32)
        for (frames, _), (rows, down) in itertools.product(
            self._spans(box, 0, _SEGMENT, _SEGMENT), self._spans(box, 2, _STEP, 2 * _STEP)
        ):
            checkpoint()
            around = grown((frames,), self.shape[:1], (_CONTEXT,))[0]
            for (columns, across), depth, colour in itertools.product(
                self._spans(box, 3, _STEP, 2 * _STEP), box[1], range(len(changes))
            ):
                place = range(depth, depth + 1), rows, columns
                noisy, estimate = (part(b[colour], fine, (around, *place)) for b in blocks[:2])
                slow = part(blocks[2][colour], coarse, (self._bins(frames), *place))
                own = slice(frames.start - around.start, frames.stop - around.start)
                if (change := self._change(noisy, estimate, slow, own)) is not None:
                    taper = np.outer(*(sine_window(2 * _STEP)[s] ** 2 for s in (down, across)))
                    part(changes[colour], covered, (frames, *place))[...] += change * taper
        return changes

    def _spans(self, box: Box, axis: int, step: int, length: int) -> Iterator[tuple[range, slice]]:
        """What each block covers of the stack, and which part of the block that is."""
        for start in range(box[axis].start // step * step + step - length, box[axis].stop, step):
            (span,) = overlap((range(start, start + length),), (range(self.shape[axis]),))
            if span.start in box[axis]:
                yield span, slice(span.start - start, span.stop - start)

    def _change(self, noisy: Block, estimate: Block, slow: Block, own: slice) -> Block | None:
        shape, law = estimate[own].shape, self.noise.law
        noisy, estimate, slow = (one.reshape(len(one), -1) for one in (noisy, estimate, slow))
        slow = slow / np.float32(averaged(self.noise, FRAMES_IN_A_BIN)[1])
        mean = slow.mean(axis=0)
        sigma = np.sqrt(law.at(mean))
        shapes = _shapes((slow - mean) * (FRAMES_IN_A_BIN**0.5 / sigma), self.unfiltered)
        if not len(shapes):
            return None
        readers = np.ascontiguousarray((shapes / sigma).T)
        measured, estimated = (product(one - mean, readers) for one in (noisy, estimate))
        difference = measured - estimated
        if not self.unfiltered:
            variance = product(law.at(estimate), readers**2) * np.float32(self.noise.grain)
            difference = _credible_change(measured, estimated, variance)
        return product(difference[own], shapes * sigma).reshape(shape)


def _shapes(changes: Block, generous: bool) -> Block:
    """The principal components of (frames, pixels) that stand out, as orthonormal rows."""
    least = (_FAINTEST / (1 + generous)) ** 2
    if np.square(changes).sum() < least:
        return changes[:0]
    powers, vectors = np.linalg.eigh(product(changes, changes.T).astype(np.float64))
    kept = np.flatnonzero(powers > max(least, 1e-5 * powers[-1]))[-_MOST_SHAPES * (1 + generous) :]
    return (
        product((vectors[:, kept] / np.sqrt(powers[kept])).T, changes) if len(kept) else changes[:0]
    )


def _credible_change(measured: Block, estimated: Block, variance: Block) -> Block:
    """All are (frames, traces)."""
    margin = 2**_OCTAVES
    measured, estimated, variance = (
        np.pad(one, [(margin, margin), (0, 0)], mode="symmetric")
        for one in (measured, estimated, variance)
    )
    noises = [np.roll(variance, -(2**n), axis=0) / 2 ** (n + 1) for n in range(_OCTAVES)]
    details, rest = _haar(measured)
    pilot = _inverse_haar(
        [d * (d**2 > _THRESHOLD**2 * v) for d, v in zip(details, noises, strict=True)], rest
    )
    gains = [d**2 / (d**2 + _WIENER * v) for d, v in zip(_haar(pilot)[0], noises, strict=True)]
    filtered = _inverse_haar([d * gain for d, gain in zip(details, gains, strict=True)], rest)

    freedom = sum(np.roll(gain, 2**n, axis=0) / 2 ** (n + 1) for n, gain in enumerate(gains))
    better = ((measured - estimated) ** 2 - (measured - filtered) ** 2) / variance - freedom
    evidence = ndimage.gaussian_filter1d(better, _EVIDENCE_FRAMES, axis=0) * (
        2.5 * _EVIDENCE_FRAMES
    )
    return ((filtered - estimated) * np.clip(evidence / _RAMP, 0, 1))[margin:-margin]


def _haar(rest: Block) -> tuple[list[Block], Block]:
    """Undecimated, along the first axis."""
    details = []
    for octave in range(_OCTAVES):
        later = np.roll(rest, -(2**octave), axis=0)
        details.append((rest - later) / 2)
        rest = (rest + later) / 2
    return details, rest


def _inverse_haar(details: list[Block], rest: Block) -> Block:
    for octave, detail in reversed(list(enumerate(details))):
        rest = (rest + detail + np.roll(rest - detail, 2**octave, axis=0)) / 2
    return rest
