"""Mixing one level's estimates, with a weight for each in each ring of spatial frequency."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.line_sums import Sums
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.smoothing import Taps, gaussian_taps, smooth
from napari_nonlocal.methods.base.boxes import Box, by_slice, grown, part, region_of
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.methods.multiscale.grids import FRAMES_IN_A_BIN, Binning, averaged
from napari_nonlocal.methods.multiscale.levels import Level

Table = NDArray[np.float64]  # one row for each estimate, and one column for each ring, finest first

RINGS = 6

_BLURS: list[Taps] = [(1.0,), *(gaussian_taps(2 ** (n / 2 - 0.5)) for n in range(RINGS))]
_AROUND = gaussian_taps(1.5, cut=2)
_MARGIN = len(_BLURS[-1]) // 2 + len(_AROUND) // 2
# Twice a blur less the next, which is that blur done twice, cuts more sharply than either.
_LOW_PASSES = 2 * np.eye(RINGS + 1) - np.eye(RINGS + 1, k=1)
_LOW_PASSES[0], _LOW_PASSES[-1] = np.eye(1, RINGS + 1), 0
_RINGS_OF_BLURS = -np.diff(_LOW_PASSES, axis=0)

# The weights come from a sample. Where they would change the image by more than this share of the
# noise's σ, there is structure that they do not suit, and they fade out.
_MOST_CHANGE = 0.2
_USUAL_SLOW_SHARES = (0.85, 0.15)  # of the coarser level, and of this level's own groups


def usual_table(level: Level, has_coarser: bool) -> Table:
    shares = level.usual_shares + _USUAL_SLOW_SHARES * has_coarser
    return np.repeat(np.array(shares)[:, None], RINGS, axis=1)


def rows_with_the_mean(has_coarser: bool) -> slice:
    """Their weights in the last ring must add up to 1, or the brightness would change."""
    return slice(-len(_USUAL_SLOW_SHARES) if has_coarser else 0, None)


def rings_of(block: Block) -> Block:
    """Of (frames, slices, height, width), as planes."""
    blurred = np.stack([block, *(smooth(block, taps) for taps in _BLURS[1:])])
    return Sums.of(_RINGS_OF_BLURS).along(0, blurred)


@dataclass(frozen=True, eq=False)
class Mixed(Stage):
    """With a coarser level, the estimates give only what changes within a bin of frames.

    The slow remainder then comes from that level and from this one's groups: the last two rows.
    """

    cost: ClassVar[float] = 0.1

    level: Level
    coarser: Stage | None
    tables: tuple[Table, ...]  # for each colour; none for the usual weights

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return self.level.estimates + ((self.coarser,) if self.coarser else ())

    @property
    def _binning(self) -> Binning:
        return Binning(self.shape[0])

    def needs(self, box: Box) -> tuple[Box, ...]:
        wide = grown(box, self.shape, (0, 0, _MARGIN, _MARGIN)) if self.tables else box
        if not self.coarser:
            return (wide,) * len(self.inputs)
        bins = self._binning.up(box[0]).span
        fine = self._binning.down(bins).span, *wide[1:]
        return *[fine] * len(self.level.estimates), (bins, *wide[1:])

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        held, law = self.needs(box)[0], self.level.noise.law
        usual = usual_table(self.level, bool(self.coarser))
        result = []
        for colour in range(len(blocks[0])):
            fast, slow = self._parts(box, [block[colour] for block in blocks])
            cut = len(fast)
            inner = (part(one, held[2:], box[2:]) for one in (fast, slow))
            shares = np.split(usual[:, :1].T, [cut], axis=1)
            image = self._joined(box, *map(_weighted, shares, inner))
            if self.tables:
                near = grown(box, self.shape, (0, 0, *[len(_AROUND) // 2] * 2))
                changes = np.split(self._departures(colour, usual), [cut])
                filtered = (
                    _filtered(*pair, near, held) for pair in zip(changes, (fast, slow), strict=True)
                )
                change = self._joined(box, *filtered)
                power = part(smooth(change**2, _AROUND), near[2:], box[2:])
                excess = np.minimum(power / (_MOST_CHANGE**2 * law.at(image)), 1e6)
                image += part(change, near[2:], box[2:]) / (1 + excess**2)
            result.append(image)
        return np.stack(result)

    def _departures(self, colour: int, usual: Table) -> Table:
        departures = self.tables[colour] - usual
        lowest = departures[rows_with_the_mean(bool(self.coarser)), -1]
        lowest -= lowest.mean()
        return departures

    def terms(self, box: Box, blocks: Sequence[Block]) -> Iterator[Block]:
        """For one colour, what each row of a table multiplies."""
        fast, slow = self._parts(box, blocks)
        yield from (self._joined(box, one, 0 * slow[0] if len(slow) else slow) for one in fast)
        yield from (self._joined(box, 0 * fast[0], one) for one in slow)

    def _parts(self, box: Box, blocks: Sequence[Block]) -> tuple[Block, Block]:
        if not self.coarser:
            return np.stack(blocks), np.empty((0, *blocks[0].shape), np.float32)
        fast, down = np.stack(blocks[:-1]), self._binning.down(self._binning.up(box[0]).span)
        _, gain = averaged(self.level.noise, FRAMES_IN_A_BIN)
        own = down.along(0, fast[0] + fast[1], down.span.start)
        return fast, np.stack([blocks[-1] / np.float32(gain), own / 2])

    def _joined(self, box: Box, fast: Block, slow: Block) -> Block:
        if not self.coarser:
            return fast
        up = self._binning.up(box[0])
        down = self._binning.down(up.span)
        first = down.span.start
        correction = up.along(0, slow - down.along(0, fast, first), up.span.start)
        return fast[box[0].start - first : box[0].stop - first] + correction


def _weighted(shares: Table, planes: Block) -> Block:
    return Sums.of(shares).along(0, planes)[0] if len(planes) else planes


def _filtered(table: Table, planes: Block, box: Box, held: Box) -> Block:
    """The sum of the planes' weighted rings, with one smoothing for each blur."""
    if not len(planes):
        return planes
    frames = range(planes.shape[1])
    region = region_of((frames, *box[1:]), (frames, *held[1:]))
    sharp, *others = Sums.of(_RINGS_OF_BLURS.T @ table.T).along(0, planes)
    total = part(sharp, held[2:], box[2:])
    for taps, one in zip(_BLURS[1:], others, strict=True):
        total = total + by_slice(partial(smooth, lateral=taps, region=region), one[None])[0]
    return total
