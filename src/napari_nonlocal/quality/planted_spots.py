"""Gaussian spots that are planted in a crop of (frames, slices, height, width), and found again.

They move with the specimen, and lie far enough apart that none is much help to another.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.cells import CELL
from napari_nonlocal.kernels.fills import Mask
from napari_nonlocal.kernels.region import Block, Floats, Integers

KINDS = LASTING, BRIEF, SLOW = "lasting", "brief", "slow"
FULL_WIDTH = 2 * math.sqrt(2 * math.log(2))  # at half of a Gaussian's height, in its σ
SLOW_FRAMES = 8  # at half of the height

_DURATIONS = np.array([np.inf, 0.1, SLOW_FRAMES / FULL_WIDTH])  # frames: each kind's σ in time
_FEWEST_FRAMES = 1, 3, 2 * SLOW_FRAMES
_DEPTH = 1.5  # slices: the σ along Z
_CUT = 3.5  # σ
_SPACING = 7.0  # σ
_SPACINGS = 17.0, 28.0  # pixels: the least, and that beyond which neighbours have no effect
_WANTED_SPOTS = 240, 48  # that last: plenty, and just enough
_WITHIN = (
    1,
    1,
    1.5,
)  # of the spacing, for each kind: transients that overlap in time help each other
_BETWEEN = 0.7  # of the spacing, between spots of two kinds
_QUIET_FRAMES = 3  # around a transient
_CANDIDATES = 0.35, 0.3, 0.05  # for each square of the spacing; transients, in each frame
_TRIES = 3  # to find a clear place, for each candidate
_FAINTEST, _BRIGHTEST = 1.5, 40.0  # standard deviations of a matched filter
_MATCHED_FRAMES = 16  # the most over which that filter is taken to reach
_DENSITY = 0.4  # spots for each square of their spacing, when they are scattered at random


class Packing(NamedTuple):
    width: float  # pixels: the spots' σ in the plane
    spacing: float
    fewest: int  # lasting spots to try in each round

    @classmethod
    def fitted(cls, width: float, area: int, rounds: int) -> "Packing":
        """Spots get narrower if too few would fit a crop's area, and sparser if many would."""
        roomy, tight = (math.sqrt(_DENSITY * area * rounds / count) for count in _WANTED_SPOTS)
        width = min(width, max(tight, _SPACINGS[0]) / _SPACING)
        spacing = max(_SPACING * width, float(np.clip(roomy, *_SPACINGS)))
        return cls(width, spacing, math.ceil(_WANTED_SPOTS[1] / rounds))


@dataclass(frozen=True)
class Spots:
    shape: tuple[int, ...]
    width: float  # pixels: the σ in the plane
    kinds: Integers  # of each spot, as an index into KINDS
    peaks: Integers  # the frame and the slice at which each is highest
    tracks: Floats  # (spots, frames, Y and X)

    @classmethod
    def scattered(
        cls, valid: Mask, packing: Packing, flow: Block, rng: np.random.Generator
    ) -> "Spots":
        """`flow` is each cell's step to the next frame, as (Y and X, frames, rows, columns)."""
        frames, slices, *sides = valid.shape
        width, spacing, fewest = packing
        room = valid.size / spacing**2 / min(slices, 2 * _CUT * _DEPTH)
        counts = np.ceil(np.multiply(_CANDIDATES, room) / [frames, 1, 1]).astype(int)
        # Lasting spots take all the room, unless slow transients need some.
        counts[0] = max(counts[0] * (4 if frames < _FEWEST_FRAMES[-1] else 1), fewest)
        counts *= np.less_equal(_FEWEST_FRAMES, frames)
        longest_first = np.argsort(-_DURATIONS)
        kinds = np.repeat(longest_first, _TRIES * counts[longest_first])
        # Near an end of the crop fewer frames dilute a transient, so it would keep more.
        ends = (
            np.minimum(4 * _DURATIONS[kinds] + 1, (frames - 1) / 3),
            min(_DEPTH, (slices - 1) / 2),
        )
        peaks = [
            rng.uniform(end, n - 1 - end, len(kinds))
            for end, n in zip(ends, valid.shape, strict=False)
        ]
        margin = np.minimum(_CUT * width, np.divide(sides, 4))
        places = rng.uniform(margin, np.subtract(sides, 1) - margin, (len(kinds), 2))
        frame, depth = rounded = np.rint(peaks).astype(int)
        every = cls(valid.shape, width, kinds, rounded.T, _tracks(places, frame, flow))
        is_clear = np.ones(len(kinds), bool)
        for step in np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)]) * margin / 3:
            is_clear &= valid[frame, depth, *np.rint(places + step).astype(int).T]
        clear = [np.flatnonzero(is_clear & (kinds == n))[: counts[n]] for n in longest_first]
        kept = every._apart(np.hstack(clear), spacing)
        return cls(valid.shape, width, kinds[kept], every.peaks[kept], every.tracks[kept])

    def _apart(self, candidates: Integers, spacing: float) -> Integers:
        """Keep each that is not near an earlier one."""
        spans = 2 * _DURATIONS[self.kinds] + _QUIET_FRAMES
        kept, left = [], candidates
        while len(left):
            kept.append(own := left[0])
            left = left[1:]
            frames, slices = np.abs(self.peaks[left] - self.peaks[own]).T
            when = self.peaks[left, 0]
            distances = np.hypot(*(self.tracks[left, when] - self.tracks[own, when]).T)
            # A slow transient may be smeared over many frames, so each kind has its own places.
            is_near = np.where(
                self.kinds[left] == self.kinds[own],
                (distances < _WITHIN[self.kinds[own]] * spacing) & (frames < 2 * spans[own]),
                distances < _BETWEEN * spacing,
            )
            left = left[~(is_near & (slices < 1.5 * _CUT * _DEPTH))]
        return np.array(kept, int)

    def height_ranges(self) -> Floats:
        """Return for each kind, in σ, a height that no method could keep, and a plain one."""
        in_plane = math.sqrt(math.pi) * self.width
        frames = np.clip(math.sqrt(math.pi) * _DURATIONS, 1, min(self.shape[0], _MATCHED_FRAMES))
        slices = min(math.sqrt(math.pi) * _DEPTH, self.shape[1])
        lowest = _FAINTEST / (in_plane * np.sqrt(frames * slices))
        return np.stack([lowest, np.full(len(KINDS), _BRIGHTEST / in_plane)], axis=1)

    @cached_property
    def _levels(self) -> Floats:
        """Each spot's share of its height, as (spots, frames, slices)."""
        frames, slices = (
            np.arange(n) - at[:, None] for n, at in zip(self.shape, self.peaks.T, strict=False)
        )
        in_time = frames / _DURATIONS[self.kinds, None]
        squares = in_time[:, :, None] ** 2 + (slices[:, None] / _DEPTH) ** 2
        is_inside = np.all(
            (self.tracks > -0.5) & (self.tracks < np.subtract(self.shape[2:], 0.5)), axis=2
        )
        return np.exp(-squares / 2) * (squares < _CUT**2) * is_inside[:, :, None]

    def drawn(self, heights: Floats) -> Block:
        spot, frame, depth = np.nonzero(self._levels)
        centres, radius = self.tracks[spot, frame], math.ceil(_CUT * self.width)
        lines = np.rint(centres).astype(int)[..., None] + np.arange(-radius, radius + 1)
        down, along = np.exp(-0.5 * ((lines - centres[..., None]) / self.width) ** 2).swapaxes(0, 1)
        down *= (heights[spot] * self._levels[spot, frame, depth])[:, None]
        shape = np.add(self.shape, [0, 0, 2 * radius, 2 * radius])
        rows = (frame * shape[1] + depth)[:, None] * shape[2] + lines[:, 0] + radius
        pixels = rows[:, :, None] * shape[3] + lines[:, 1, None] + radius
        light = np.bincount(
            pixels.ravel(), (down[:, :, None] * along[:, None]).ravel(), shape.prod()
        )
        return light.reshape(shape)[..., radius:-radius, radius:-radius].astype(np.float32)

    def shares(self, light: Block, response: Block) -> Floats:
        """Return how much of the `light` at each spot's highest pixel is in the `response`.

        A lasting spot is averaged over the middle half of the frames, which have neighbours.
        """
        spot, frame, depth = np.nonzero(self._levels == 1)
        is_read = np.abs(frame - self.peaks[spot, 0]) <= self.shape[0] / 4
        pixels = frame, depth, *np.rint(self.tracks[spot, frame]).astype(int).T
        is_read &= np.isfinite(response[pixels])
        # A method that keeps local means spreads what all the spots lost over the background.
        is_between = (light == 0) & np.isfinite(response)
        response = response - np.sum(response, where=is_between) / max(is_between.sum(), 1)
        kept, planted = (
            np.bincount(spot[is_read], one[pixels][is_read], len(self.kinds))
            for one in (response, light)
        )
        return kept / np.where(planted > 0, planted, np.nan)


def _tracks(places: Floats, starts: Integers, flow: Block) -> Floats:
    """Follow each place from its own frame, onward and back."""
    tracks, last_cell = (
        np.repeat(places[:, None], flow.shape[1] + 1, axis=1),
        np.subtract(flow.shape[2:], 1),
    )
    for way in (1, -1) if flow.any() else ():
        for pair in range(flow.shape[1])[::way]:
            frame = pair + (way < 0)
            is_reached = way * (frame - starts) >= 0
            here = tracks[is_reached, frame]
            rows, columns = (here // CELL).astype(int).clip(0, last_cell).T
            tracks[is_reached, frame + way] = here + way * flow[:, pair, rows, columns].T
    return tracks
