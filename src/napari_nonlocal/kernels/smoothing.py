"""Separable linear filters: several times faster than SciPy's on float32, and on a region only."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.machine.buffers import contiguous
from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.machine.simd import LANES, load, splat, store
from napari_nonlocal.kernels.region import Block, Floats, Integers, Region, mirrored

Taps = Sequence[float] | NDArray[np.floating]


@kernel
def _smooth_planes(
    source: Block,
    rows: Integers,
    columns: Integers,
    inner: tuple[int, int],
    vertical: Block,
    lateral: Block,
    lines: Block,
    target: Block,
) -> None:
    """`rows` and `columns` list the pixels that are read; between `inner` they are consecutive.

    Two rows are made at once, since one sum alone would wait for each of its additions.
    """
    width, (first, stop), last = source.shape[2], inner, target.shape[1] - 1
    upper, lower, made_width = lines[0], lines[1], target.shape[2]
    for number in range(len(source)):
        plane, made = source[number], target[number]
        for row in range(0, len(made), 2):
            below = min(row + 1, last)
            for x in range(first, stop, LANES):
                at = min(x, stop - LANES)
                a, b, column = splat(0.0), splat(0.0), columns[at]
                pixels = load(plane, rows[row] * width + column)
                for tap in range(len(vertical)):
                    a += pixels * vertical[tap]
                    pixels = load(plane, rows[np.uint64(row + tap + 1)] * width + column)
                    b += pixels * vertical[tap]
                store(upper, at, a)
                store(lower, at, b)
            for line in (upper, lower):
                for x in range(first):
                    line[x] = line[first + columns[x] - columns[first]]
                for x in range(stop, len(columns)):
                    line[x] = line[first + columns[x] - columns[first]]
            for x in range(0, made_width, LANES):
                at = min(x, made_width - LANES)
                a, b = splat(0.0), splat(0.0)
                for tap in range(len(lateral)):
                    a += load(upper, at + tap) * lateral[tap]
                    b += load(lower, at + tap) * lateral[tap]
                store(made, below * made_width + at, b)
                store(made, row * made_width + at, a)


@lru_cache(maxsize=256)
def gaussian_taps(sigma: float, cut: float = 3) -> Floats:
    radius = int(np.ceil(cut * sigma))
    bell = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    bell /= bell.sum()
    bell.flags.writeable = False  # it is shared
    return bell


def smooth(
    block: Block,
    lateral: Taps,
    depth: Taps = (1.0,),
    *,
    region: Region | None = None,
    vertical: Taps | None = None,
) -> Block:
    """Correlate with odd numbers of taps along Y and X, and across frames; borders mirror."""
    vertical = lateral if vertical is None else vertical
    frame, top, left = region.start if region else (0, 0, 0)
    frames, height, width = region.shape if region else block.shape[-3:]
    if len(depth) > 1:
        around = np.arange(frames)[:, None] + np.arange(len(depth)) + frame - len(depth) // 2
        around = mirrored(around, block.shape[-3], repeat_edge=False)
        block = BandedMatrix(around, np.tile(depth, (frames, 1))).along(-3, block, first=0)
    else:
        block = block[..., frame : frame + frames, :, :]
    rows = _lines_read(top, height + 1, len(vertical), block.shape[-2])
    columns = _lines_read(left, max(width, LANES), len(lateral), block.shape[-1])
    margin = len(lateral) // 2
    inner = max(margin - left, 0), min(len(columns), block.shape[-1] - left + margin)
    if width < LANES or min(inner[1] - inner[0], width) <= max(margin, LANES - 1):  # too narrow
        block, columns, inner = block[..., columns], np.arange(len(columns)), (0, len(columns))
    source = contiguous(block).reshape(-1, *block.shape[-2:])
    target = np.empty((len(source), height, max(width, LANES)), np.float32)
    taps = np.array(vertical, np.float32), np.array(lateral, np.float32)
    lines = np.empty((2, len(columns)), np.float32)
    _smooth_planes(source, rows, columns, inner, *taps, lines, target)
    return target[..., :width].reshape(*block.shape[:-2], height, width)


@lru_cache(maxsize=1024)
def _lines_read(start: int, length: int, taps: int, size: int) -> Integers:
    return mirrored(np.arange(length + taps - 1) + start - taps // 2, size, repeat_edge=False)


def trailing_sums(values: Block, taps: Taps, stride: int) -> Block:
    """Convolve a flat array, which is zero before its start, with taps that lie `stride` apart."""
    lead = (len(taps) - 1) * stride
    source = np.zeros(lead + len(values) + LANES, np.float32)
    target = np.empty(len(values) + LANES, np.float32)
    source[lead:-LANES] = values
    _correlate(source, np.array(taps[::-1], np.float32), stride, len(values), target)
    return target[:-LANES]


@kernel
def _correlate(source: Block, taps: Block, stride: int, length: int, target: Block) -> None:
    for index in range(0, length, LANES):
        total = splat(0.0)
        for tap in range(len(taps)):
            total += load(source, index + tap * stride) * taps[tap]
        store(target, index, total)
