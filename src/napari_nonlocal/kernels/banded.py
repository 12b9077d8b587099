"""Multiplying one axis of an array by a small or banded matrix."""

import math
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.machine.simd import LANES, load, splat, store
from napari_nonlocal.kernels.region import Block, Integers

_STRETCH = 8 * LANES  # of each line at a time, so that all of them stay in the cache


class BandedMatrix(NamedTuple):
    """Line i of the result is the sum over k of `weights[i, k]` times line `lines[i, k]`."""

    lines: Integers
    weights: Block

    @classmethod
    def of(cls, matrix: Block) -> "BandedMatrix":
        return cls(np.broadcast_to(np.arange(matrix.shape[1]), matrix.shape), matrix)

    @classmethod
    def linear(cls, span: range, factor: float, size: int) -> "BandedMatrix":
        """Interpolate `size` lines onto `span` of a grid that is `factor` times as fine."""
        before, share = np.divmod(((np.array(span) + 0.5) / factor - 0.5).clip(0, size - 1), 1)
        lines = np.minimum(before.astype(np.int64)[:, None] + [0, 1], size - 1)
        return cls(lines, np.stack([1 - share, share], axis=1))

    @property
    def span(self) -> range:
        """The lines that are read."""
        return range(int(self.lines.min()), int(self.lines.max()) + 1)

    def along(self, axis: int, block: Block, first: int | None = None) -> Block:
        """Apply it to a block that starts at line `first`, or else at the first line read."""
        axis %= block.ndim
        if axis == block.ndim - 1:
            return self.along(-2, block.swapaxes(-1, -2), first).swapaxes(-1, -2)
        length = math.prod(block.shape[axis + 1 :])
        source = np.require(block, np.float32, ("C", "W")).reshape(-1, block.shape[axis], length)
        if length < LANES:
            source = np.pad(source, [(0, 0), (0, 0), (0, LANES - length)])
        target = np.empty((len(source), len(self.lines), source.shape[2]), np.float32)
        lines = np.ascontiguousarray(
            self.lines - (self.span.start if first is None else first), np.int64
        )
        _sum_lines(source, lines, np.array(self.weights, np.float32, order="C"), target)
        return target[..., :length].reshape(*block.shape[:axis], -1, *block.shape[axis + 1 :])


@kernel
def _sum_lines(source: Block, lines: Integers, weights: Block, target: Block) -> None:
    length = source.shape[2]
    for outer in range(len(source)):
        given, made = source[outer], target[outer]
        for start in range(0, length, _STRETCH):
            for line in range(len(lines)):
                for x in range(start, min(start + _STRETCH, length), LANES):
                    at = min(x, length - LANES)
                    total = splat(0.0)
                    for k in range(lines.shape[1]):
                        total += load(given, lines[line, k] * length + at) * weights[line, k]
                    store(made, line * length + at, total)
