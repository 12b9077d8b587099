"""Boxes of a grid, as one range for each axis."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from napari_nonlocal.kernels.region import Block, Region

Box = tuple[range, ...]
Shape = tuple[int, ...]

GOLDEN = (math.sqrt(5) - 1) / 2


def whole(shape: Shape) -> Box:
    return tuple(map(range, shape))


def extent(box: Box) -> Shape:
    return tuple(map(len, box))


def volume(box: Box) -> int:
    return math.prod(extent(box))


def grown(box: Box, shape: Shape, before: Sequence[int], after: Sequence[int] = ()) -> Box:
    """With margins, as far as a grid of `shape` goes. They are alike unless `after` is given."""
    return tuple(
        range(max(span.start - low, 0), min(span.stop + high, size))
        for span, size, low, high in zip(box, shape, before, after or before, strict=True)
    )


def overlap(first: Box, second: Box) -> Box:
    return tuple(
        range(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )


def hull(boxes: Iterable[Box]) -> Box:
    return tuple(
        range(min(span.start for span in spans), max(span.stop for span in spans))
        for spans in zip(*boxes, strict=True)
    )


def part(block: Block, held: Box, box: Box) -> Block:
    """A view of `box` in a block whose last axes cover `held`."""
    slices = (slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, held, strict=True))
    index: Any = ..., *slices
    return block[index]


def region_of(box: Box, held: Box) -> Region:
    """For a filter that is given one slice of a stage's block, which covers `held`."""
    pairs = [(box[axis], held[axis]) for axis in (0, 2, 3)]
    return Region(
        tuple(inner.start - outer.start for inner, outer in pairs),
        tuple(inner.stop - outer.start for inner, outer in pairs),
        tuple(outer.start for _, outer in pairs),
    )


def by_slice(function: Callable[..., Block], *blocks: Block) -> Block:
    """Apply a function of (planes, frames, height, width) to each slice of a stage's blocks."""
    slices = [function(*(block[:, :, n] for block in blocks)) for n in range(blocks[0].shape[2])]
    return np.stack(slices, axis=2) if len(slices) > 1 else slices[0][:, :, None]


def centred(shape: Shape, sides: Shape, centre: Sequence[float] = ()) -> Box:
    """A box of at most `sides` inside the grid, as near as can be to `centre`, or to the middle."""
    middles = centre or [size / 2 for size in shape]
    starts = (
        max(min(int(middle - side / 2), size - side), 0)
        for middle, side, size in zip(middles, sides, shape, strict=True)
    )
    return tuple(
        range(a, min(a + n, size)) for a, n, size in zip(starts, sides, shape, strict=True)
    )


def spread_order(count: int) -> list[int]:
    """From the middle on, by multiples of the golden ratio, so that any first few spread evenly."""
    return [*map(int, np.argsort((np.arange(count) - count // 2) * GOLDEN % 1))]
