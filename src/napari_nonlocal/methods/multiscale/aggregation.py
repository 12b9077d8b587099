"""Aggregation of one level's estimates, with a weight for each in each radial subband.

The weights are the usual shares plus offsets, which `auto` fits on a sample.
"""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.region import Block, Floats, Halo, Region
from napari_nonlocal.kernels.smoothing import Taps, gaussian_taps, smooth
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.methods.multiscale.binning import Binned, WithBins
from napari_nonlocal.methods.multiscale.pyramid import Level
from napari_nonlocal.methods.multiscale.resampling import noise_of_mean
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, extent, region_of, whole, with_halo
from napari_nonlocal.stages.stage import Difference, Fields, LocalStage, Rechunked, Stage

Table = Floats  # of weights: one row for each estimate, and one column for each subband

SUBBANDS = 6  # half an octave wide, with the finest first

_BLURS: list[Taps] = [(1.0,), *(gaussian_taps(2 ** (n / 2 - 0.5)) for n in range(SUBBANDS))]
_CHANGE_WINDOW = gaussian_taps(tuning.CHANGE_WINDOW, cut=2)
# Twice a blur less the next, which is that blur done twice, cuts more sharply than either.
_LOW_PASSES = 2 * np.eye(SUBBANDS + 1) - np.eye(SUBBANDS + 1, k=1)
_LOW_PASSES[0], _LOW_PASSES[-1] = np.eye(1, SUBBANDS + 1), 0
_SUBBANDS_OF_BLURS = -np.diff(_LOW_PASSES, axis=0)


def usual_table(level: Level, has_coarser: bool) -> Table:
    shares = *level.usual_shares.values(), *(tuning.SLOW_SHARES if has_coarser else ())
    return np.repeat(np.array(shares)[:, None], SUBBANDS, axis=1)


def rows_with_the_mean(has_coarser: bool) -> slice:
    """Their weights in the last subband must add up to 1, or the brightness would change."""
    return slice(-len(tuning.SLOW_SHARES) if has_coarser else 0, None)


def subbands_of(block: Block) -> Block:
    """Split a block of (frames, slices, height, width) along a new first axis."""
    blurred = np.stack([block, *(smooth(block, taps) for taps in _BLURS[1:])])
    return BandedMatrix.of(_SUBBANDS_OF_BLURS).along(0, blurred)


def aggregated(level: Level, coarser: Stage | None, tables: Sequence[Table]) -> Stage:
    """`tables` has one for each colour, or none for the usual weights.

    With a coarser level, the estimates give only what changes within a bin of frames. The slow
    remainder then comes from that level and from this one: a table's last two rows.
    """
    usual, count = usual_table(level, bool(coarser)), len(level.estimates)
    offsets = [table - usual for table in tables]
    for table in offsets:
        lowest = table[rows_with_the_mean(bool(coarser)), -1]
        lowest -= lowest.mean()
    joined: Stage = _Weighted(level.estimates, usual[:count], [one[:count] for one in offsets])
    if coarser:
        own, units = Binned(joined, level.motion), _slow_units(level)
        slow_offsets = [one[count:] * units for one in offsets]
        own_usual = Rechunked(own, "usual") if tables else own
        slow = _Weighted((coarser, own_usual), usual[count:] * units, slow_offsets)
        joined = WithBins(joined, Difference(slow, own), level.motion)
    return _Limited(joined, level.noise) if tables else joined


def terms(
    level: Level, estimates: Block, coarser: Block | None, motion: Block | None, mean: float
) -> tuple[list[Block], Block]:
    """Return what each row of a table multiplies, and the result of the usual table.

    `estimates` are those of one colour of a whole level. The rows that hold the `mean` are without
    it: their weights add up to 1, so it must not sway them.
    """
    shares = np.array([*level.usual_shares.values()], np.float32)
    usual = np.tensordot(shares, estimates, 1)
    if coarser is None:
        return list(estimates - np.float32(mean)), usual
    binned, flows = Binned(level.noisy, level.motion), [] if motion is None else [motion]
    bins = binned.compute(whole(binned.shape), estimates, *flows)
    bins = np.concatenate([bins, [coarser * np.float32(_slow_units(level)[0, 0])]])
    joined = WithBins(level.noisy, binned, level.motion)
    slow, share = joined.spread(whole(joined.shape), bins, *flows)
    own = np.tensordot(shares, slow[:-1], 1)
    usual += np.float32(tuning.SLOW_SHARES[0]) * (slow[-1] - own)
    means = np.stack([slow[-1], own]) - np.float32(mean) * share
    return [*(estimates * share - slow[:-1]), *means], usual


def _slow_units(level: Level) -> Table:
    """Return the factors that bring the coarser level, and this one's bins, to this one's units."""
    return np.array([[1 / noise_of_mean(level.noise, tuning.FRAMES_IN_A_BIN)[1]], [1]])


class _Weighted(Stage):
    """The usual mixture. With offsets, its fields are "usual" and the "change" that they make."""

    by_frames: ClassVar[bool] = True

    sources: tuple[Stage, ...]
    usual: Table
    offsets: list[Table]  # for each colour

    @property
    def field_count(self) -> int:
        return 2 if self.offsets else 1

    @property
    def cost(self) -> float:
        return 0.06 if self.offsets else 0.005

    def needs(self, box: Box) -> tuple[Box, ...]:
        halo = Halo(0, len(_BLURS[-1]) // 2 if self.offsets else 0)
        return (with_halo(box, self.shape, halo),) * len(self.sources)

    def compute(self, box: Box, /, *blocks: Block) -> Any:
        if len(blocks) == 1 and not self.offsets:
            return blocks[0]
        held, colours = self.needs(box)[0], len(blocks[0])
        region = region_of((box[1], *box[1:]), (held[1], *held[1:]))  # with slices as its depth
        usual, change = (np.empty((colours, *extent(box)), np.float32) for _ in range(2))
        for colour, frame in np.ndindex(colours, len(box[0])):  # a frame stays in the cache
            planes = np.stack([block[colour, frame] for block in blocks])
            usual[colour, frame] = region.of(BandedMatrix.of(self.usual.T[:1]).along(0, planes))
            if self.offsets:
                weights = _SUBBANDS_OF_BLURS.T @ self.offsets[colour].T
                sharp, *to_blur = BandedMatrix.of(weights).along(0, planes)
                change[colour, frame] = region.of(sharp)
                for taps, plane in zip(_BLURS[1:], to_blur, strict=True):
                    change[colour, frame] += smooth(plane, taps, region=region)
        return {"usual": usual, "change": change} if self.offsets else usual


class _Limited(LocalStage):
    """The usual mixture, and its change as far as that is small.

    The weights come from a sample. A large change shows structure that they do not suit.
    """

    by_frames: ClassVar[bool] = True
    halo: ClassVar[Halo] = Halo(0, len(_CHANGE_WINDOW) // 2)

    weighted: Stage
    noise: StandardNoise

    def compute_slice(self, region: Region, weighted: Fields) -> Block:
        usual, change = region.of(weighted["usual"]), region.of(weighted["change"])
        power = smooth(weighted["change"] ** 2, _CHANGE_WINDOW, region=region)
        excess = np.minimum(power / (tuning.MOST_CHANGE**2 * self.noise.variance(usual)), 1e6)
        return usual + change / (1 + excess**2)
