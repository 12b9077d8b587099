"""A box is a rectangular part of an array, given as one range for each axis."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from napari_nonlocal.kernels.region import Halo, Region

Box = tuple[range, ...]
Index = tuple[slice, ...]  # a box in the form that arrays take
Shape = tuple[int, ...]

GOLDEN = (math.sqrt(5) - 1) / 2


def whole(shape: Sequence[int]) -> Box:
    return tuple(map(range, shape))


def extent(box: Box) -> Shape:
    return tuple(map(len, box))


def volume(box: Box) -> int:
    return math.prod(extent(box))


def box_of(index: Index) -> Box:
    return tuple(range(span.start, span.stop) for span in index)


def index_of(box: Box, held: Box = ()) -> Index:
    """Return the slices that cut `box` out of the whole array, or out of one that covers `held`."""
    origins = [span.start for span in held] or [0] * len(box)
    return tuple(slice(s.start - at, s.stop - at) for s, at in zip(box, origins, strict=True))


def with_span(box: Box, axis: int, start: int, stop: int) -> Box:
    return *box[:axis], range(start, stop), *box[axis + 1 :]


def grown(box: Box, shape: Shape, before: Sequence[int], after: Sequence[int] = ()) -> Box:
    """Add margins as far as an array of `shape` goes. They are alike unless `after` is given."""
    return tuple(
        range(max(span.start - low, 0), min(span.stop + high, size))
        for span, size, low, high in zip(box, shape, before, after or before, strict=True)
    )


def with_halo(box: Box, shape: Shape, halo: Halo) -> Box:
    """Add a halo to a box of (frames, slices, height, width). Slices have none."""
    return grown(box, shape, (halo.depth, 0, halo.lateral, halo.lateral))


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


def region_of(box: Box, held: Box) -> Region:
    """Describe `box` to a filter that is given one slice of a block which covers `held`."""
    frames, _, rows, columns = index_of(box, held)
    return Region(
        start=(frames.start, rows.start, columns.start),
        stop=(frames.stop, rows.stop, columns.stop),
        anchor=(held[0].start, held[2].start, held[3].start),
    )


def centred(shape: Shape, sides: Shape, centre: Sequence[float] = ()) -> Box:
    """Place a box of at most `sides` as near as it fits to `centre`, or else to the middle."""
    box = []
    for size, side, middle in zip(shape, sides, centre or np.divide(shape, 2), strict=True):
        start = max(min(int(middle - side / 2), size - side), 0)
        box.append(range(start, min(start + side, size)))
    return tuple(box)


def spread_order(count: int) -> list[int]:
    """Order the numbers below `count` so that any first few spread evenly. The middle is first."""
    return np.argsort((np.arange(count) - count // 2) * GOLDEN % 1).tolist()
