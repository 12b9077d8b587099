"""Giving back the sharp rises that a long reach in time flattens.

In a block of the field, what changes has a few spatial principal components, such as cells. The
data's time course along each has far less noise than a pixel's, so Haar wavelets can find its
steps. That course replaces the estimate's wherever it fits the data better than its degrees of
freedom explain.
"""

import itertools
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels import principal_components as pca
from napari_nonlocal.kernels.dct import sine_window
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.machine.simd import LANES
from napari_nonlocal.kernels.region import Block, Integers
from napari_nonlocal.kernels.total_variation import NoiseLevelFunction
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.resampling import noise_of_mean
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, Shape, extent, grown, index_of
from napari_nonlocal.stages.stage import Stage

_STEP, _SEGMENT = tuning.PCA_STEP, tuning.PCA_FRAMES
_MASK = (np.arange(LANES) < 2 * _STEP).astype(np.float32)
_WINDOW = sine_window(2 * _STEP)
_TAPER = np.outer(_WINDOW, np.resize(_WINDOW, LANES) * _MASK).ravel() ** 2


class TransientChanges(Stage):
    """What to add to `estimate`. A block is the work of the box that holds its first corner."""

    usual_cost: ClassVar[float] = 0.05

    noisy: Stage
    estimate: Stage
    coarser: Stage  # the next level's estimate, in its own units
    noise: StandardNoise
    unfiltered: bool

    @cached_property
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
        fine = grown(covered, self.shape, (tuning.HAAR_CONTEXT, 0, 0, 0))
        return fine, fine, (self._bins(covered[0]), *covered[1:])

    def _bins(self, frames: range) -> range:
        own = range(
            frames.start // tuning.FRAMES_IN_A_BIN, -(-frames.stop // tuning.FRAMES_IN_A_BIN)
        )
        return grown((own,), self.coarser.shape[:1], (tuning.PCA_BINS,))[0]

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        covered, (fine, _, coarse) = self.covers(box), self.needs(box)
        changes = np.zeros((len(blocks[0]), *extent(covered)), np.float32)
        # With zeros beyond the stack's borders, every block is whole.
        starts = [
            [n - span.start + _STEP for n in range(-_STEP, span.stop, _STEP) if max(n, 0) in span]
            for span in box[2:]
        ]
        margins = (0, 0), (_STEP, 2 * _STEP), (_STEP, LANES)
        gain = np.float32(noise_of_mean(self.noise, tuning.FRAMES_IN_A_BIN)[1])
        segments = (range(n, min(n + _SEGMENT, self.shape[0])) for n in box[0] if n % _SEGMENT == 0)
        planes = list(np.ndindex(len(changes), len(box[1])))
        for frames, (colour, depth) in itertools.product(segments, planes):
            around = grown((frames,), self.shape[:1], (tuning.HAAR_CONTEXT,))
            noisy, estimate, slow = (block[colour, :, depth] for block in blocks)
            noisy = np.pad(noisy[index_of(around, fine[:1])], margins)
            estimate = np.pad(estimate[index_of(around, fine[:1])], margins)
            slow = np.pad(slow[index_of((self._bins(frames),), coarse[:1])], margins)
            slow = (slow[:-1:2] + slow[1::2]) / 2 / gain  # pairs of bins halve the work of the PCA
            (own,), (target,) = index_of((frames,), around), index_of((frames,), covered[:1])
            change = np.zeros_like(noisy[own])
            for row in starts[0] if starts[1] else ():
                checkpoint()
                corners = row * noisy.shape[2] + np.array(starts[1], np.int64)
                found = _Components.of(slow, corners, self.noise.nlf, self.unfiltered)
                if found.counts.any():
                    courses = self._changed_courses(noisy, estimate, corners, found)[own]
                    tapered = found.components * (found.sigmas * _TAPER)[:, None]
                    pca.add_courses(courses, corners, tapered, found.counts, change)
            changes[colour, target, depth] = change[:, _STEP : -2 * _STEP, _STEP:-LANES]
        return changes

    def _changed_courses(
        self, noisy: Block, estimate: Block, corners: Integers, found: "_Components"
    ) -> Block:
        """Return what to add to the estimate's time course along each component."""
        courses = np.empty((3, len(noisy), found.counts.sum()), np.float32)
        nlf, projectors = _linear(self.noise.nlf), found.components / found.sigmas[:, None]
        pca.project(noisy, estimate, corners, nlf, found.means, projectors, found.counts, *courses)
        measured, estimated, variance = courses
        if self.unfiltered:
            return measured - estimated
        variance = variance * np.float32(self.noise.correlation_area) + 1e-12
        return np.ascontiguousarray(_credible_change(measured, estimated, variance), np.float32)


def _linear(nlf: NoiseLevelFunction) -> tuple[float, float]:
    return float(nlf.floor), float(nlf.linear)


class _Components(NamedTuple):
    """For each block of a row: its mean, its σ, and the principal components that stand out."""

    means: Block
    sigmas: Block
    components: Block
    counts: Integers

    @classmethod
    def of(
        cls, slow: Block, corners: Integers, nlf: NoiseLevelFunction, generous: bool
    ) -> "_Components":
        blocks, bins, factor = len(corners), len(slow), 2 if generous else 1
        changes = np.empty((blocks, bins, len(_TAPER)), np.float32)
        means, sigmas = np.empty((2, blocks, len(_TAPER)), np.float32)
        grams = np.empty((blocks, bins, bins), np.float32)
        pca.standard_changes(slow, corners, _MASK, _linear(nlf), changes, means, sigmas, grams)

        least = (tuning.FAINTEST_COMPONENT / factor) ** 2 / (2 * tuning.FRAMES_IN_A_BIN)
        most = min(tuning.MOST_COMPONENTS * factor, bins)
        counts, weights = np.zeros(blocks, np.int64), np.zeros((blocks, most, bins), np.float32)
        changing = np.trace(grams, axis1=1, axis2=2) > least
        powers, vectors = np.linalg.eigh(grams[changing].astype(np.float64))
        powers, vectors = powers[:, ::-1][:, :most], vectors[..., ::-1][..., :most]
        counts[changing] = np.sum(powers > np.maximum(least, 1e-5 * powers[:, :1]), axis=1)
        weights[changing] = vectors.swapaxes(1, 2) / np.sqrt(np.maximum(powers, least))[..., None]
        components = np.zeros((blocks, most, len(_TAPER)), np.float32)
        pca.combine_frames(weights, changes, counts, components)
        return cls(means, sigmas, components, counts)


def _credible_change(measured: Block, estimated: Block, variance: Block) -> Block:
    """Filter the measured courses, and keep the change where it fits. All are (frames, courses)."""
    margin = 2**tuning.HAAR_OCTAVES
    padded = partial(np.pad, pad_width=[(margin, margin), (0, 0)], mode="symmetric")
    measured, estimated, variance = padded(measured), padded(estimated), padded(variance)
    details, rest = _haar(measured)
    noises = [np.roll(variance, -(2**n), axis=0) / 2 ** (n + 1) for n in range(len(details))]
    kept = [d * (d**2 > tuning.HAAR_THRESHOLD**2 * v) for d, v in zip(details, noises, strict=True)]
    pilot, _ = _haar(_inverse_haar(kept, rest))
    gains = [d**2 / (d**2 + tuning.HAAR_WIENER * v) for d, v in zip(pilot, noises, strict=True)]
    filtered = _inverse_haar([d * gain for d, gain in zip(details, gains, strict=True)], rest)

    freedom = sum(np.roll(gain, 2**n, axis=0) / 2 ** (n + 1) for n, gain in enumerate(gains))
    better = ((measured - estimated) ** 2 - (measured - filtered) ** 2) / variance - freedom
    width = tuning.EVIDENCE_FRAMES
    evidence = ndimage.gaussian_filter1d(better, width, axis=0) * (2.5 * width)  # a sum, by √2π
    return ((filtered - estimated) * np.clip(evidence / tuning.EVIDENCE_RAMP, 0, 1))[margin:-margin]


def _haar(rest: Block) -> tuple[list[Block], Block]:
    """Apply the undecimated Haar transform along the first axis."""
    details = []
    for octave in range(tuning.HAAR_OCTAVES):
        later = np.roll(rest, -(2**octave), axis=0)
        details.append((rest - later) / 2)
        rest = (rest + later) / 2
    return details, rest


def _inverse_haar(details: list[Block], rest: Block) -> Block:
    for octave, detail in reversed(list(enumerate(details))):
        rest = (rest + detail + np.roll(rest - detail, 2**octave, axis=0)) / 2
    return rest
