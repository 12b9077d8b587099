"""Multiplying one axis of an array by a small or banded matrix."""

import math
from typing import NamedTuple

import numpy as np

from napari_nonlocal.kernels.machine.buffers import aligned_zeros, contiguous
from napari_nonlocal.kernels.machine.jit import inlined, kernel
from napari_nonlocal.kernels.machine.lanes import PART, transpose_square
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
        axis, first = axis % block.ndim, self.span.start if first is None else first
        lines = np.array(self.lines - first, np.int64, order="C")
        weights = np.array(self.weights, np.float32, order="C")
        if axis < block.ndim - 1:
            return _across_lines(block, axis, lines, weights)
        return _across_columns(block, lines, weights)


def _across_columns(block: Block, lines: Integers, weights: Block) -> Block:
    rows = contiguous(block).reshape(-1, block.shape[-1])
    count, width = rows.shape
    if count < LANES or width < PART:
        rows = np.pad(rows, [(0, max(LANES - count, 0)), (0, max(PART - width, 0))])
    target = np.empty((len(rows), max(len(lines), PART)), np.float32)
    given, made = (aligned_zeros(one.shape[1], LANES) for one in (rows, target))
    _sum_columns(rows, lines, weights, given, made, target)
    return target[:count, : len(lines)].reshape(*block.shape[:-1], -1)


def _across_lines(block: Block, axis: int, lines: Integers, weights: Block) -> Block:
    length = math.prod(block.shape[axis + 1 :])
    source = contiguous(block).reshape(-1, block.shape[axis], length)
    if length < LANES:
        source = np.pad(source, [(0, 0), (0, 0), (0, LANES - length)])
    target = np.empty((len(source), len(lines), source.shape[2]), np.float32)
    _sum_lines(source, lines, weights, target)
    return target[..., :length].reshape(*block.shape[:axis], -1, *block.shape[axis + 1 :])


@inlined
def _sum_two_lines(
    source: Block, at: int, lines: Integers, weights: Block, line: int, target: Block
) -> None:
    """One sum alone would wait for each of its additions."""
    length, other = source.shape[1], min(line + 1, len(lines) - 1)
    a, b = splat(0.0), splat(0.0)
    for k in range(lines.shape[1]):
        a += load(source, lines[line, k] * length + at) * weights[line, k]
        b += load(source, lines[other, k] * length + at) * weights[other, k]
    store(target, line * length + at, a)
    store(target, other * length + at, b)


@kernel
def _sum_columns(
    rows: Block, lines: Integers, weights: Block, given: Block, made: Block, target: Block
) -> None:
    """A strip of rows at a time is transposed into `given`, and back from `made`."""
    width, made_width = rows.shape[1], target.shape[1]
    for start in range(0, len(rows), LANES):
        top = min(start, len(rows) - LANES)
        for lane in range(0, LANES, PART):
            for x in range(0, width, PART):
                at = min(x, width - PART)
                transpose_square(rows, (top + lane) * width + at, given, at * LANES + lane)
        for line in range(0, len(lines), 2):
            _sum_two_lines(given, 0, lines, weights, line, made)
        for lane in range(0, LANES, PART):
            for x in range(0, made_width, PART):
                at = min(x, made_width - PART)
                transpose_square(made, at * LANES + lane, target, (top + lane) * made_width + at)


@kernel
def _sum_lines(source: Block, lines: Integers, weights: Block, target: Block) -> None:
    length = source.shape[2]
    for outer in range(len(source)):
        given, made = source[outer], target[outer]
        for start in range(0, length, _STRETCH):
            for line in range(0, len(lines), 2):
                for x in range(start, min(start + _STRETCH, length), LANES):
                    _sum_two_lines(given, min(x, length - LANES), lines, weights, line, made)
