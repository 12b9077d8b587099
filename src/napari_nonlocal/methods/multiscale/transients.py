"""Giving back the sharp rises that a long reach in time flattens.

In a block of the field, what changes has a few spatial principal components, such as cells. The
data's time course along each has far less noise than a pixel's, so Haar wavelets can find its
steps. That course replaces the estimate's wherever it fits the data better than its degrees of
freedom explain. Blocks follow the motion by whole pixels.
"""

import itertools
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from napari_nonlocal.kernels import principal_components as pca
from napari_nonlocal.kernels.dct import sine_window
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.machine.simd import LANES
from napari_nonlocal.kernels.region import Block, Integers
from napari_nonlocal.kernels.total_variation import NoiseLevelFunction
from napari_nonlocal.methods.motion.stage import Motion
from napari_nonlocal.methods.motion.tracks import Tracks
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.binning import Binning
from napari_nonlocal.methods.multiscale.resampling import noise_of_mean
from napari_nonlocal.methods.multiscale.time_courses import credible_change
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
    motions: tuple[Motion, ...] = ()  # of the frames and of the bins, which the blocks follow

    @cached_property
    def chunk(self) -> Shape:
        _, slices, height, width = self.noisy.chunk
        return _SEGMENT, max(slices // 4, 1), min(height, 128), width

    @property
    def _reach(self) -> int:
        return self.motions[0].reach if self.motions else 0

    @property
    def _spill(self) -> tuple[Shape, Shape]:
        near, far = self._reach, self._reach + 2 * _STEP - 1
        return (0, 0, near, near), (0, 0, far, far)

    def covers(self, box: Box) -> Box:
        frames = range(box[0].start, min(-(-box[0].stop // _SEGMENT) * _SEGMENT, self.shape[0]))
        return grown((frames, *box[1:]), self.shape, *self._spill)

    def owners(self, box: Box) -> Box:
        frames = range(box[0].start // _SEGMENT * _SEGMENT, -(-box[0].stop // _SEGMENT) * _SEGMENT)
        return grown((frames, *box[1:]), self.shape, *reversed(self._spill))

    def needs(self, box: Box) -> tuple[Box, ...]:
        covered = self.covers(box)
        fine = grown(covered, self.shape, (tuning.HAAR_CONTEXT, 0, 0, 0))
        coarse = self._bins(covered[0]), *covered[1:]
        tracked = zip(self.motions, (fine[0], coarse[0]), strict=False)
        cells = (motion.around(self._centres(box), frames)[1] for motion, frames in tracked)
        return fine, fine, coarse, *cells

    def _centres(self, box: Box) -> Box:
        """Return a box that holds the centres of its blocks."""
        return grown(box, self.shape, (0,) * 4, (0, 0, _STEP, _STEP))

    def _bins(self, frames: range) -> range:
        own = range(
            frames.start // tuning.FRAMES_IN_A_BIN, -(-frames.stop // tuning.FRAMES_IN_A_BIN)
        )
        return grown((own,), self.coarser.shape[:1], (tuning.PCA_BINS,))[0]

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        covered, (fine, _, coarse, *_) = self.covers(box), self.needs(box)
        changes = np.zeros((len(blocks[0]), *extent(covered)), np.float32)
        if not all(map(len, _starts(box))):
            return changes
        segments = (range(n, min(n + _SEGMENT, self.shape[0])) for n in box[0] if n % _SEGMENT == 0)
        for frames, depth in itertools.product(segments, range(len(box[1]))):
            (around,) = grown((frames,), self.shape[:1], (tuning.HAAR_CONTEXT,))
            spans, held = (around, around, self._bins(frames)), (fine[0], fine[0], coarse[0])
            places = self._places(box, frames, spans[1:], [one[:, :, depth] for one in blocks[3:]])
            own, target = index_of((frames, frames), (around, covered[0]))
            for colour in range(len(changes)):
                cuts = zip(blocks[:3], index_of(spans, held), strict=True)
                movies = [block[colour, cut, depth] for block, cut in cuts]
                changes[colour, target, depth] = self._change(movies, places, own)
        return changes

    def _places(
        self, box: Box, segment: range, spans: tuple[range, ...], flows: list[Block]
    ) -> list[Integers]:
        """Return the blocks' corners in what the box covers, in the frames and in the bins.

        Each is (Y and X, frames, rows, columns). They lie on a grid in the segment's middle.
        """
        starts, covered = _starts(box), self.covers(box)
        grid = np.stack(np.meshgrid(*starts, indexing="ij")).T - [
            span.start for span in covered[2:]
        ]
        places = [np.repeat(grid.T[:, None], len(span), axis=1).astype(np.int64) for span in spans]
        middle = np.array([segment[len(segment) // 2] // tuning.FRAMES_IN_A_BIN])
        anchors = Binning(self.shape[0]).anchors(middle), middle
        for n, (motion, flow) in enumerate(zip(self.motions, flows, strict=True)):
            tracks = Tracks(motion, flow, self.needs(box)[3 + n], self._centres(box))
            rows, columns = np.ix_(*tracks.cells_at(starts[0] + _STEP, starts[1] + _STEP))
            for lag, _, track in tracks.outward(anchors[n], len(spans[n])):
                if (frame := anchors[n][0] + lag) in spans[n]:
                    moved = track[:2, 0, rows, columns].round().astype(np.int64)
                    places[n][:, frame - spans[n].start] += moved
        return places

    def _change(self, movies: list[Block], places: list[Integers], own: slice) -> Block:
        """Return the change to the `own` frames of one colour and slice."""
        # With zeros beyond the stack's borders, every block is whole.
        lead, (height, width) = _STEP + self._reach, movies[0].shape[1:]
        margins = (0, 0), (lead, lead + _STEP), (lead, lead + LANES - _STEP)
        noisy, estimate, slow = (np.pad(movie, margins) for movie in movies)
        slow /= np.float32(2 * noise_of_mean(self.noise, tuning.FRAMES_IN_A_BIN)[1])
        corners = (
            ((y + lead) * noisy.shape[2] + x + lead).swapaxes(0, 1).copy() for y, x in places
        )
        change = np.zeros_like(noisy[own])
        for in_frames, in_bins in zip(*corners, strict=True):  # a row of blocks at a time
            checkpoint()
            found = _Components.of(slow, in_bins, self.noise.nlf, self.unfiltered)
            if found.counts.any():
                courses = self._changed_courses(noisy, estimate, in_frames, found)[own]
                tapered = found.components * (found.sigmas * _TAPER)[:, None]
                pca.add_courses(courses, in_frames[own], tapered, found.counts, change)
        return change[:, lead : lead + height, lead : lead + width]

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
        return np.ascontiguousarray(credible_change(measured, estimated, variance), np.float32)


def _starts(box: Box) -> list[Integers]:
    """Return the rows and the columns at which the blocks of a box start."""
    lines = ([n for n in range(-_STEP, span.stop, _STEP) if max(n, 0) in span] for span in box[2:])
    return [np.array(along, np.int64) for along in lines]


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
        blocks, bins, factor = corners.shape[1], len(slow) // 2, 2 if generous else 1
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
