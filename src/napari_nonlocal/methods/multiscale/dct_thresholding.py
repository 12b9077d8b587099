"""Hard thresholding and Wiener filtering of overlapping DCT blocks, which need no search.

Blocks extend across frames and slices. Their grid is shifted several times, and the results are
averaged (cycle spinning).
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.dct import sine_window
from napari_nonlocal.kernels.dct_thresholding import Grids, Rule, Shrinker, Squares
from napari_nonlocal.kernels.machine.buffers import aligned_zeros
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.multiscale import tuning
from napari_nonlocal.noise.covariance import dct_powers, peak_power
from napari_nonlocal.noise.standard import StandardNoise
from napari_nonlocal.stages.box import Box, Shape, extent, grown
from napari_nonlocal.stages.stage import Stage


class _Window(NamedTuple):
    at: tuple[slice, ...]  # in the block's frames and slices
    shares: Block
    grids: Grids


@lru_cache(maxsize=256)
def _powers_across(shape: Shape, shared: tuple[tuple[float, ...], ...]) -> Block:
    along = (dct_powers(n, lags) / peak_power(lags) for n, lags in zip(shape, shared, strict=True))
    return np.outer(*along).clip(tuning.FAINTEST_POWER).astype(np.float32)


class DctFiltered(Stage):
    """Hard thresholding, or Wiener filtering if there is a pilot.

    A window of frames and slices is the work of the box in which it starts.
    """

    noisy: Stage
    noise: StandardNoise
    axes: int  # how many of the frames and the slices a block extends across
    pilot: Stage | None = None
    side: int = tuning.DCT_SIDE
    spins: tuple[int, int] = tuning.SPINS["thorough"]
    threshold: float = tuning.HARD_THRESHOLD
    phase: int = 0  # so that a pass and its pilot have different grids
    noise_left: Stage | None = None  # if frames are averaged already: the share of their variance

    @cached_property
    def cost(self) -> float:
        return (0.01 if self.pilot is None else 0.015) * self.spins[0]

    @cached_property
    def depths(self) -> tuple[int, int]:
        """The size of a block in frames and in slices."""
        if self.noise_left:
            return 1, tuning.DCT_FRAMES_AND_SLICES if self.axes == 2 else 1
        if self.axes < 2:
            return tuning.DCT_FRAMES if self.axes else 1, 1
        side = tuning.DCT_FRAMES_AND_SLICES
        return (side, side) if self.shape[1] > side // 2 else (2 * side, side // 2)

    @property
    def _spill(self) -> tuple[int, ...]:
        return self.depths[0] - 1, self.depths[1] - 1, 0, 0

    def covers(self, box: Box) -> Box:
        return grown(box, self.shape, (0,) * 4, self._spill)

    def owners(self, box: Box) -> Box:
        return grown(box, self.shape, self._spill, (0,) * 4)

    def needs(self, box: Box) -> tuple[Box, ...]:
        margins = 0, 0, self.side - 1, self.side - 1
        return (grown(self.covers(box), self.shape, margins),) * len(self.inputs)

    def compute(self, box: Box, /, *blocks: Block) -> Block:
        held, margin = self.needs(box)[0], self.side - 1
        spans = list(zip(box[2:], held[2:], strict=True))
        squares = Squares(
            self.side,
            extent(held[2:]),
            tuple(outer.start for _, outer in spans),
            tuple(margin - inner.start + outer.start for inner, outer in spans),
            tuple(margin - outer.stop + inner.stop for inner, outer in spans),
        )
        result = np.empty((len(blocks[0]), *extent(self.covers(box))), np.float32)
        corner = tuple(inner.start - outer.start for inner, outer in spans)
        planes = math.prod(map(min, self.depths, result.shape[1:3]))
        shrinker = Shrinker(squares, self._rule, planes)
        windows = sorted(self._all_windows(box, shrinker), key=lambda window: window.at[0].start)
        for colour, target in enumerate(result):
            frames = self._swept(squares, shrinker, windows, [b[colour % len(b)] for b in blocks])
            for frame, sums in zip(target, frames, strict=True):
                for plane, packed in zip(frame, sums, strict=True):
                    squares.unpack(packed, corner, plane)
        return result

    def _swept(
        self, squares: Squares, shrinker: Shrinker, windows: list[_Window], blocks: list[Block]
    ) -> Iterator[Block]:
        """Yield each frame's packed sums. Only one window's frames are held, in a ring buffer."""
        frames, slices = blocks[0].shape[:2]
        depth, waiting = min(self.depths[0], frames), deque(windows)
        sums, *rings = aligned_zeros(1 + len(blocks), depth * slices, squares.length)
        noisy, pilot = rings[0], rings[1] if self.pilot else None
        levels = rings[-1] if self.noise_left else None
        places = np.arange(frames * slices, dtype=np.int64).reshape(frames, slices) % len(sums)
        for frame in range(1 - depth, frames):
            if (newest := frame + depth - 1) < frames:
                for block, ring in zip(blocks, rings, strict=True):
                    for plane, place in zip(block[newest], places[newest], strict=True):
                        squares.pack(plane, ring[place])
            while waiting and waiting[0].at[0].start == frame:
                checkpoint()
                at, shares, grids = waiting.popleft()
                powers = _powers_across(shares.shape, self.noise.shared)
                shrinker.add(noisy, pilot, grids, places[at], shares, powers, sums, levels)
            if frame >= 0:
                finished = sums[places[frame, 0] :][:slices]
                yield finished
                finished[...] = 0

    def _all_windows(self, box: Box, shrinker: Shrinker) -> Iterator[_Window]:
        shifts, count = self.spins[0], min(self.spins[1], max(self.depths))
        steps = ((2 * n + self.phase, 2 * (n * 3 % count) + self.phase) for n in range(count))
        leads = [np.multiply(self.depths, step) // (2 * count) for step in steps]
        taper, side = np.outer(*map(sine_window, self.depths)), self.side
        for number, lead in enumerate(leads):
            eighths = [(n * 8 // shifts + self.phase) % 8 for n in range(number, shifts, count)]
            grids = shrinker.grids([(n * side // 8, n * 3 % 8 * side // 8) for n in eighths])
            shares = taper / sum(np.roll(taper, lead - other, (0, 1)) for other in leads)
            windows = (self._windows(axis, box[axis], int(lead[axis])) for axis in (0, 1))
            for window in itertools.product(*windows):
                at, within = zip(*window, strict=True)
                yield _Window(at, shares[within], grids)

    def _windows(self, axis: int, span: range, lead: int) -> Iterator[tuple[slice, slice]]:
        """Yield where each window lies in the block, and which part of it lies in the stack."""
        depth = self.depths[axis]
        for start in range(span.start - (span.start + lead) % depth, span.stop, depth):
            first, stop = max(start, 0), min(start + depth, self.shape[axis])
            if first in span:
                in_block = slice(first - span.start, stop - span.start)
                yield in_block, slice(first - start, stop - start)

    @property
    def _rule(self) -> Rule:
        nlf, correlation = self.noise.nlf, self.noise.correlation
        y = dct_powers(self.side, correlation.y).clip(tuning.FAINTEST_POWER)
        x = dct_powers(self.side, correlation.x).clip(tuning.FAINTEST_POWER)
        factor = self.threshold**2 if self.pilot is None else 1.0
        return Rule(np.outer(y, x).ravel().astype(np.float32), factor, nlf.floor, nlf.linear)
