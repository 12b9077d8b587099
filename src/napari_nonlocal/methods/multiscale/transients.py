"""Giving back the sharp rises that a long reach in time flattens.

In a block of the field, what changes does so in a few shapes, such as cells. The data's trace along
each shape has far less noise than a pixel's, so Haar wavelets can find its steps. That trace
replaces the estimate's wherever it fits the data better than its freedom explains.
"""

import itertools
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels import traces
from napari_nonlocal.kernels.cosines import sine_window
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.machine.simd import LANES
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.traces import Integers
from napari_nonlocal.methods.base.boxes import Box, Shape, extent, grown
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.methods.multiscale.grids import FRAMES_IN_A_BIN, Binning, averaged
from napari_nonlocal.noise.standard import StandardNoise

_STEP = 12  # between blocks, which are twice as wide
_SEGMENT = 64  # frames that share their shapes
_CONTEXT = 8  # frames on each side, for the wavelets
_BINS_AROUND = 24  # on each side of a segment, from which its shapes are learnt
_MOST_SHAPES = 6
_FAINTEST = 10.0  # a shape's singular value, in σ
_OCTAVES = 4
_THRESHOLD = 2.5  # σ, for the wavelets' pilot
_WIENER = 0.3  # of the noise's variance: little, so that steps keep their height
_EVIDENCE_FRAMES = 3.0
_RAMP = 4.0  # the gain in χ² from which the whole change is made
_MASK = (np.arange(LANES) < 2 * _STEP).astype(np.float32)
_TAPER = (
    np.outer(sine_window(2 * _STEP), np.resize(sine_window(2 * _STEP), LANES) * _MASK).ravel() ** 2
)


@dataclass(frozen=True, eq=False)
class TransientChanges(Stage):
    """What to add to `estimate`. A block is the work of the box that holds its first corner."""

    _usual_cost: ClassVar[float] = 0.05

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
        # With zeros beyond the stack's borders, every block is whole.
        starts = [
            [n - span.start + _STEP for n in range(-_STEP, span.stop, _STEP) if max(n, 0) in span]
            for span in box[2:]
        ]
        margins = [(0, 0), (_STEP, 2 * _STEP), (_STEP, LANES)]
        segments = (range(n, min(n + _SEGMENT, self.shape[0])) for n in box[0] if n % _SEGMENT == 0)
        for frames, depth, colour in itertools.product(
            segments, range(len(box[1])), range(len(changes))
        ):
            around, bins = grown((frames,), self.shape[:1], (_CONTEXT,))[0], self._bins(frames)
            noisy, estimate, slow = (
                np.pad(block[colour, span.start - held[0].start :][: len(span), depth], margins)
                for block, span, held in zip(
                    blocks, (around, around, bins), (fine, fine, coarse), strict=True
                )
            )
            slow = _in_pairs(slow) / np.float32(averaged(self.noise, FRAMES_IN_A_BIN)[1])
            own = slice(frames.start - around.start, frames.stop - around.start)
            change = np.zeros_like(noisy[own])
            for row in starts[0] if starts[1] else ():
                checkpoint()
                corners = row * noisy.shape[2] + np.array(starts[1], np.int64)
                self._add_changes(noisy, estimate, slow, corners, own, change)
            first = frames.start - covered[0].start
            changes[colour, first : first + len(frames), depth] = change[
                :, _STEP : -2 * _STEP, _STEP:-LANES
            ]
        return changes

    def _add_changes(
        self,
        noisy: Block,
        estimate: Block,
        slow: Block,
        corners: Integers,
        own: slice,
        change: Block,
    ) -> None:
        """For one row of blocks."""
        law = float(self.noise.law.floor), float(self.noise.law.linear)
        means, sigmas, shapes, counts = _shapes(slow, corners, law, self.unfiltered)
        if not counts.any():
            return
        found = np.empty((3, len(noisy), counts.sum()), np.float32)
        traces.read_traces(
            noisy, estimate, corners, law, means, shapes / sigmas[:, None], counts, found
        )
        measured, estimated, variance = found
        difference = measured - estimated
        if not self.unfiltered:
            difference = _credible_change(
                measured, estimated, variance * np.float32(self.noise.grain) + 1e-12
            )
        tapered = shapes * (sigmas * _TAPER)[:, None]
        traces.add_traces(
            np.ascontiguousarray(difference[own], np.float32), corners, tapered, counts, change
        )


def _in_pairs(bins: Block) -> Block:
    """Means of two, which halves the work of finding shapes."""
    return (bins[:-1:2] + bins[1::2]) / 2


def _shapes(
    slow: Block, corners: Integers, law: tuple[float, float], generous: bool
) -> tuple[Block, Block, Block, Integers]:
    """Each block's mean and σ, its principal components that stand out, and their number."""
    changes = np.empty((len(corners), len(slow), len(_TAPER)), np.float32)
    means, sigmas = np.empty((2, len(corners), len(_TAPER)), np.float32)
    grams = np.empty((len(corners), len(slow), len(slow)), np.float32)
    traces.standard_changes(slow, corners, _MASK, law, changes, means, sigmas, grams)

    least, most = (
        (_FAINTEST / (1 + generous)) ** 2 / (2 * FRAMES_IN_A_BIN),
        _MOST_SHAPES * (1 + generous),
    )
    most = min(most, len(slow))
    counts, weights = (
        np.zeros(len(corners), np.int64),
        np.zeros((len(corners), most, len(slow)), np.float32),
    )
    changing = np.trace(grams, axis1=1, axis2=2) > least
    powers, vectors = (
        one[..., : -most - 1 : -1] for one in np.linalg.eigh(grams[changing].astype(np.float64))
    )
    counts[changing] = np.sum(powers > np.maximum(least, 1e-5 * powers[:, :1]), axis=1)
    weights[changing] = vectors.swapaxes(1, 2) / np.sqrt(np.maximum(powers, least))[..., None]
    shapes = np.zeros((len(corners), most, len(_TAPER)), np.float32)
    traces.combine_frames(weights, changes, counts, shapes)
    return means, sigmas, shapes, counts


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
