"""Estimates by cosine shrinkage, which need no search."""

import itertools
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.cosine_shrinkage import Grids, Rule, Shrinker, Squares
from napari_nonlocal.kernels.cosines import sine_window
from napari_nonlocal.kernels.machine.buffers import aligned_zeros
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.base.boxes import Box, extent, grown
from napari_nonlocal.methods.base.stage import Stage
from napari_nonlocal.noise.covariance import cosine_powers
from napari_nonlocal.noise.standard import StandardNoise

_FAINTEST_POWER = 0.02


class _Window(NamedTuple):
    at: tuple[slice, ...]  # in the block's frames and slices
    shares: Block
    grids: Grids


@dataclass(frozen=True, eq=False)
class Shrunk(Stage):
    """Hard thresholding, or Wiener filtering if there is a pilot.

    A window of frames and slices is the work of the box in which it starts.
    """

    noisy: Stage
    noise: StandardNoise
    depths: tuple[int, int]  # of a block, in frames and slices
    side: int
    pilot: Stage | None = None
    threshold: float = 2.8
    shifts: int = 8  # of the grid of blocks, in all: 4 or 8
    turns: int = 4  # of those, how many differ along the frames and slices
    phase: int = 0  # so that a pass and its pilot have different grids

    @cached_property
    def cost(self) -> float:
        return (0.01 if self.pilot is None else 0.015) * self.shifts

    @property
    def inputs(self) -> tuple[Stage, ...]:
        return (self.noisy,) if self.pilot is None else (self.noisy, self.pilot)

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
        shrinker = Shrinker(
            squares, self._rule, math.prod(map(min, self.depths, result.shape[1:3]))
        )
        windows = sorted(self._all_windows(box, shrinker), key=lambda window: window.at[0].start)
        for colour, target in enumerate(result):
            frames = self._swept(squares, shrinker, windows, [block[colour] for block in blocks])
            for frame, sums in zip(target, frames, strict=True):
                for plane, packed in zip(frame, sums, strict=True):
                    squares.unpack(packed, corner, plane)
        return result

    def _swept(
        self, squares: Squares, shrinker: Shrinker, windows: list[_Window], blocks: list[Block]
    ) -> Iterator[Block]:
        """The packed sums of each frame in turn. Only one window's frames are held, in a ring."""
        frames, slices = blocks[0].shape[:2]
        depth, waiting = min(self.depths[0], frames), deque(windows)
        sums, *rings = aligned_zeros(1 + len(blocks), depth * slices, squares.length)
        noisy, pilot, *_ = *rings, None
        places = np.arange(frames * slices, dtype=np.int64).reshape(frames, slices) % len(sums)
        for frame in range(1 - depth, frames):
            if (newest := frame + depth - 1) < frames:
                for block, ring in zip(blocks, rings, strict=True):
                    for plane, place in zip(block[newest], places[newest], strict=True):
                        squares.pack(plane, ring[place])
            while waiting and waiting[0].at[0].start == frame:
                checkpoint()
                at, shares, grids = waiting.popleft()
                shrinker.add(noisy, pilot, grids, places[at], shares, sums)
            if frame >= 0:
                finished = sums[places[frame, 0] :][:slices]
                yield finished
                finished[...] = 0

    def _all_windows(self, box: Box, shrinker: Shrinker) -> Iterator[_Window]:
        turns = min(self.turns, max(self.depths))
        leads = [
            np.multiply(self.depths, (2 * n + self.phase, 2 * (n * 3 % turns) + self.phase))
            // (2 * turns)
            for n in range(turns)
        ]
        taper = np.outer(*map(sine_window, self.depths))
        for turn, lead in enumerate(leads):
            eighths = [
                (n * 8 // self.shifts + self.phase) % 8 for n in range(turn, self.shifts, turns)
            ]
            grids = shrinker.grids(
                [(n * self.side // 8, n * 3 % 8 * self.side // 8) for n in eighths]
            )
            shares = taper / sum(np.roll(taper, lead - other, (0, 1)) for other in leads)
            windows = (self._windows(axis, box[axis], int(lead[axis])) for axis in (0, 1))
            for window in itertools.product(*windows):
                at, within = zip(*window, strict=True)
                yield _Window(at, shares[within], grids)

    def _windows(self, axis: int, span: range, lead: int) -> Iterator[tuple[slice, slice]]:
        """Where each lies in the block, and which part of it lies in the stack."""
        depth = self.depths[axis]
        for start in range(span.start - (span.start + lead) % depth, span.stop, depth):
            first, stop = max(start, 0), min(start + depth, self.shape[axis])
            if first in span:
                yield (
                    slice(first - span.start, stop - span.start),
                    slice(first - start, stop - start),
                )

    @property
    def _rule(self) -> Rule:
        law, correlation = self.noise.law, self.noise.correlation
        y, x = (
            cosine_powers(self.side, lags).clip(_FAINTEST_POWER)
            for lags in (correlation.y, correlation.x)
        )
        factor = self.threshold**2 if self.pilot is None else 1.0
        return Rule(np.outer(y, x).ravel().astype(np.float32), factor, law.floor, law.linear)
