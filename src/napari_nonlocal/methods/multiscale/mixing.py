"""Mixing one level's estimates, with a weight for each in each ring of spatial frequency."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.line_sums import Sums
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.smoothing import Taps, gaussian_taps, smooth
from napari_nonlocal.methods.base.boxes import Box, by_slice, extent, grown, part, region_of
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.methods.multiscale.grids import FRAMES_IN_A_BIN, Binning, Regridded, averaged
from napari_nonlocal.methods.multiscale.levels import Level
from napari_nonlocal.noise.standard import StandardNoise

Table = NDArray[np.float64]  # one row for each estimate, and one column for each ring, finest first

RINGS = 6

_BLURS: list[Taps] = [(1.0,), *(gaussian_taps(2 ** (n / 2 - 0.5)) for n in range(RINGS))]
_AROUND = gaussian_taps(1.5, cut=2)
# Twice a blur less the next, which is that blur done twice, cuts more sharply than either.
_LOW_PASSES = 2 * np.eye(RINGS + 1) - np.eye(RINGS + 1, k=1)
_LOW_PASSES[0], _LOW_PASSES[-1] = np.eye(1, RINGS + 1), 0
_RINGS_OF_BLURS = -np.diff(_LOW_PASSES, axis=0)

# The weights come from a sample. Where they would change the image by more than this share of the
# noise's σ, there is structure that they do not suit, and they fade out.
_MOST_CHANGE = 0.2
_USUAL_SLOW_SHARES = (0.85, 0.15)  # of the coarser level, and of this one


def usual_table(level: Level, has_coarser: bool) -> Table:
    shares = tuple(level.usual_shares.values()) + _USUAL_SLOW_SHARES * has_coarser
    return np.repeat(np.array(shares)[:, None], RINGS, axis=1)


def rows_with_the_mean(has_coarser: bool) -> slice:
    """Their weights in the last ring must add up to 1, or the brightness would change."""
    return slice(-len(_USUAL_SLOW_SHARES) if has_coarser else 0, None)


def rings_of(block: Block) -> Block:
    """Of (frames, slices, height, width), as planes."""
    blurred = np.stack([block, *(smooth(block, taps) for taps in _BLURS[1:])])
    return Sums.of(_RINGS_OF_BLURS).along(0, blurred)


def mixed(level: Level, coarser: Stage | None, tables: tuple[Table, ...]) -> Stage:
    """`tables` has one for each colour, or none for the usual weights.

    With a coarser level, the estimates give only what changes within a bin of frames. The slow
    remainder then comes from that level and from this one: a table's last two rows.
    """
    usual, count = usual_table(level, bool(coarser)), len(level.estimates)
    departures = [table - usual for table in tables]
    for table in departures:
        lowest = table[rows_with_the_mean(bool(coarser)), -1]
        lowest -= lowest.mean()
    joined: Stage = _Weighed(
        level.estimates, usual[:count], tuple(one[:count] for one in departures)
    )
    if coarser:
        binned = Regridded(joined, (Binning(joined.shape[0]), None, None, None))
        slow = _Weighed(
            (coarser, binned),
            usual[count:] * _slow_units(level),
            tuple(one[count:] * _slow_units(level) for one in departures),
        )
        joined = _Joined(joined, binned, slow)
    return _Limited(joined, level.noise) if tables else joined


def terms(level: Level, estimates: Sequence[Block], coarser: Block | None) -> list[Block]:
    """What each row of a table multiplies, for one colour of a whole level."""
    if coarser is None:
        return list(estimates)
    binning = Binning(len(estimates[0]))
    down, up = binning.down(range(binning.coarse_size)), binning.up(range(binning.size))
    slow = [up.along(0, down.along(0, one)) for one in estimates]
    own = sum(
        one * np.float32(share)
        for one, share in zip(slow, level.usual_shares.values(), strict=True)
    )
    from_coarser = up.along(0, coarser) * np.float32(_slow_units(level)[0, 0])
    return [*map(np.subtract, estimates, slow), from_coarser, np.asarray(own)]


def _slow_units(level: Level) -> Table:
    """The factors that bring the coarser level, and this one's bins, to this one's units."""
    return np.array([[1 / averaged(level.noise, FRAMES_IN_A_BIN)[1]], [1]])


@dataclass(frozen=True, eq=False)
class _Weighed(Stage):
    """The usual mixture of each colour; and then, if there are departures, what they change."""

    sources: tuple[Stage, ...]
    usual: Table
    departures: tuple[Table, ...]  # for each colour

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.sources

    @cached_property
    def planes(self) -> int:
        return 2 * len(self.departures) or self.sources[0].planes

    @cached_property
    def cost(self) -> float:
        return 0.06 if self.departures else 0.005

    def needs(self, box: Box) -> tuple[Box, ...]:
        margin = len(_BLURS[-1]) // 2 * bool(self.departures)
        return (grown(box, self.shape, (0, 0, margin, margin)),) * len(self.sources)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        if len(blocks) == 1 and not self.departures:
            return blocks[0]
        held, colours = self.needs(box)[0], len(self.departures) or len(blocks[0])
        result = np.empty((self.planes, *extent(box)), np.float32)
        for colour, frame in np.ndindex(colours, len(box[0])):  # a frame stays in the cache
            planes, weights = (
                np.stack([block[colour, frame] for block in blocks]),
                self.usual[:, :1].T,
            )
            if self.departures:
                weights = np.vstack([weights, _RINGS_OF_BLURS.T @ self.departures[colour].T])
            usual, *to_blur = Sums.of(weights).along(0, planes)
            result[colour, frame] = part(usual, held[2:], box[2:])
            if to_blur:
                region = region_of((box[1], *box[1:]), (held[1], *held[1:]))
                change = result[colours + colour, frame]
                change[...] = region.of(to_blur[0])
                for taps, one in zip(_BLURS[1:], to_blur[1:], strict=True):
                    change += smooth(one, taps, region=region)
        return result


@dataclass(frozen=True, eq=False)
class _Joined(Stage):
    """`fast`, with `slow` in place of its own bins."""

    fast: Stage
    binned: Stage
    slow: Stage

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.fast, self.binned, self.slow

    def needs(self, box: Box) -> tuple[Box, ...]:
        bins = Binning(self.shape[0]).up(box[0]).span, *box[1:]
        return box, bins, bins

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        (fast, binned, slow), up = blocks, Binning(self.shape[0]).up(box[0])
        return fast + up.along(1, slow - binned, up.span.start)


@dataclass(frozen=True, eq=False)
class _Limited(Stage):
    """The usual mixture and its change, as far as that is small."""

    both: Stage
    noise: StandardNoise

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.both,)

    @cached_property
    def planes(self) -> int:
        return self.both.planes // 2

    def needs(self, box: Box) -> tuple[Box, ...]:
        return (grown(box, self.shape, (0, 0, *[len(_AROUND) // 2] * 2)),)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        usual, change = np.split(blocks[0], 2)
        power = by_slice(partial(smooth, lateral=_AROUND), change**2)
        excess = np.minimum(power / (_MOST_CHANGE**2 * self.noise.law.at(usual)), 1e6)
        return part(usual + change / (1 + excess**2), self.needs(box)[0], box)
