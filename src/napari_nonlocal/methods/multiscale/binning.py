"""Binning frames for the temporal pyramid, and spreading the bins over their frames again.

Along the motion, a bin lies where one of its frames does, and the others are warped onto that.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from operator import itemgetter
from typing import Any

import numpy as np

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.cells import at_pixels
from napari_nonlocal.kernels.region import Block, Integers
from napari_nonlocal.kernels.tracking import CONFIDENCE
from napari_nonlocal.methods.motion.stage import Motion, pixels_of
from napari_nonlocal.methods.motion.tracks import Tracks
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.resampling import noise_of_mean, normalised
from napari_nonlocal.noise.covariance import covariance_along_line
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, Shape
from napari_nonlocal.stages.stage import Stage, by_slice, concatenated, each_field

_FEWEST_FRAMES_IN_A_CHUNK = 16
_LENGTH = tuning.FRAMES_IN_A_BIN


@dataclass(frozen=True)
class Binning:
    """From `size` frames to the means of a few, and back. A sharper filter would ring."""

    size: int

    @property
    def coarse_size(self) -> int:
        return math.ceil(self.size / _LENGTH)

    def firsts(self, bins: Integers) -> Integers:
        """The last bin overlaps the one before, so that it is no noisier."""
        return np.minimum(bins * _LENGTH, self.size - _LENGTH)

    def anchors(self, bins: Integers) -> Integers:
        """Return the frame of each bin onto which its others are warped."""
        return self.firsts(bins) + _LENGTH // 2

    def frames_of(self, bins: range) -> range:
        return self.down(bins).span

    @lru_cache(maxsize=256)  # noqa: B019 - grids are tiny, and chunks ask again and again
    def down(self, span: range) -> BandedMatrix:
        lines = self.firsts(np.array(span))[:, None] + np.arange(_LENGTH)
        return BandedMatrix(lines, np.full(lines.shape, 1 / _LENGTH))

    @lru_cache(maxsize=256)  # noqa: B019 - grids are tiny, and chunks ask again and again
    def up(self, span: range) -> BandedMatrix:
        frames = np.array(span)[:, None]
        lines = frames // _LENGTH + np.arange(-1, 2)
        distances = (frames + 0.5) / _LENGTH - 0.5 - lines
        weights = np.exp(-0.5 * (distances / tuning.BIN_WIDTH) ** 2)
        return normalised(lines, weights, self.coarse_size)


def binned_noise(noise: StandardNoise) -> tuple[StandardNoise, float]:
    """Do as `noise_of_mean`, for a `Binning`."""
    frames, slices = noise.shared
    if frames:
        pairs = covariance_along_line(2 * _LENGTH, frames)[:_LENGTH].reshape(_LENGTH, 2, _LENGTH)
        variance, shared = pairs.sum(axis=(0, 2))
        frames = (max(float(shared / variance), 0.0),)
    return noise_of_mean(replace(noise, shared=(frames, slices)), _LENGTH)


class Binned(Stage):
    """The means of a few frames of `source`, times `gain`."""

    source: Stage
    motion: Motion | None = None
    gain: float = 1.0

    @cached_property
    def _binning(self) -> Binning:
        return Binning(self.source.shape[0])

    @cached_property
    def shape(self) -> Shape:
        return self._binning.coarse_size, *self.source.shape[1:]

    @property
    def field_count(self) -> int:
        return self.source.field_count

    @cached_property
    def chunk(self) -> Shape:
        frames, *others = self.source.chunk  # the fewer bins are waited for, the less must be held
        return min(frames, max(frames // _LENGTH, _FEWEST_FRAMES_IN_A_CHUNK)), *others

    def needs(self, box: Box) -> tuple[Box, ...]:
        frames = self._binning.frames_of(box[0])
        return self.motion.around(box, frames) if self.motion else ((frames, *box[1:]),)

    def compute(self, box: Box, /, *blocks: Any) -> Any:
        if self.motion:
            return by_slice(partial(self._along, self.motion, box), *blocks)
        lines, weights = self._binning.down(box[0])
        return each_field(partial(BandedMatrix(lines, weights * self.gain).along, 1), blocks[0])

    def _along(self, motion: Motion, box: Box, source: Any, flow: Block) -> Any:
        (held, cells), (lines, weights) = self.needs(box), self._binning.down(box[0])
        tracks, anchors = Tracks(motion, flow, cells, box), self._binning.anchors(np.array(box[0]))
        ways = [tracks.between(anchors, frames) for frames in lines.T]
        for track in ways:  # a frame counts even where it is lost, so that the noise stays even
            track[CONFIDENCE] = weights[0, 0] * self.gain
        return each_field(partial(tracks.summed, held, lines.T, ways), source)


class WithBins(Stage):
    """`frames` plus `bins`, each of which is spread over the frames around it.

    Along the motion, a bin counts only as far as all its frames can be followed. The field
    "change" makes sense only with its bins, so all of it counts only that far.
    """

    frames: Stage
    bins: Stage
    motion: Motion | None = None

    @cached_property
    def _binning(self) -> Binning:
        return Binning(self.shape[0])

    @property
    def field_count(self) -> int:
        return self.frames.field_count

    def needs(self, box: Box) -> tuple[Box, ...]:
        bins = self._binning.up(box[0]).span
        if not self.motion:
            return box, (bins, *box[1:])
        pixels, cells = self.motion.around(box, self._binning.frames_of(bins))
        return box, (bins, *pixels[1:]), cells

    def compute(self, box: Box, /, *blocks: Any) -> Any:
        frames, (slow, share) = blocks[0], self.spread(box, *blocks[1:])
        if self.motion and isinstance(frames, dict):
            frames = frames | {"change": frames["change"] * share}
        return each_field(lambda own, spread: np.add(own, spread, out=spread), frames, slow)

    def spread(self, box: Box, bins: Any, flow: Block | None = None) -> tuple[Any, Any]:
        """Return the bins at the frames of `box`, and the share of them that counts there."""
        up = self._binning.up(box[0])
        if not self.motion or flow is None:
            return each_field(partial(up.along, 1), bins), 1
        (_, held, cells), spread, shares = self.needs(box), [], []
        for depth, tracks in enumerate(Tracks.of_slices(self.motion, flow, cells, box)):
            ways = [*map(partial(self._way, tracks), up.lines.T, up.weights.T)]
            own = each_field(itemgetter(np.s_[:, :, depth]), bins)
            spread.append(each_field(partial(tracks.summed, held, up.lines.T, ways), own))
            shares.append(tracks.own(at_pixels(np.sum(ways, axis=0)[CONFIDENCE])))
        slices = (each_field(itemgetter(np.s_[:, :, None]), one) for one in spread)
        return concatenated(slices, axis=2), np.stack(shares, axis=1)

    def _way(self, tracks: Tracks, bins: Integers, weights: Block) -> Block:
        """Return the track from each frame to one of its bins, with its weight as confidence."""
        firsts, anchors = self._binning.firsts(bins), self._binning.anchors(bins)
        track = tracks.between(np.array(tracks.box[0]), anchors)
        first, last = (tracks.between(anchors, firsts + n, track) for n in (0, _LENGTH - 1))
        track[CONFIDENCE] = np.minimum(first[CONFIDENCE], last[CONFIDENCE]) * weights[:, None, None]
        return track


class BinnedMotion(Stage):
    """The displacement from each bin to the next, as the frames between them add up to."""

    motion: Motion

    @cached_property
    def _binning(self) -> Binning:
        return Binning(self.motion.shape[0])

    @cached_property
    def shape(self) -> Shape:
        return self._binning.coarse_size, *self.motion.shape[1:]

    @cached_property
    def chunk(self) -> Shape:
        return self.motion.chunk[0] // _LENGTH, *self.motion.chunk[1:]

    def needs(self, box: Box) -> tuple[Box, ...]:
        frames = self._binning.frames_of(range(box[0].start, box[0].stop + 1))
        return self.motion.around(pixels_of(box), frames)[1:]

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        starts, stops = (self._binning.anchors(np.array(box[0]) + n) for n in (0, 1))
        slices = Tracks.of_slices(self.motion, blocks[0], self.needs(box)[0], pixels_of(box))
        return np.stack([tracks.between(starts, stops) for tracks in slices], axis=2)


def next_level(
    noisy: Stage, noise: StandardNoise, motion: Motion | None
) -> tuple[Stage, StandardNoise, Motion | None]:
    """Bin the frames. The bins are less noisy, so their motion is measured again."""
    noise, gain = binned_noise(noise)
    noisy = Binned(noisy, motion, gain)
    return noisy, noise, motion and Motion(noisy, noise, motion.reach, BinnedMotion(motion))
