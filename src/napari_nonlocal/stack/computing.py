"""What one task does: it puts its inputs together from their chunks, and computes a stage."""

import itertools
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stages.box import Box, extent, hull, overlap, volume
from napari_nonlocal.stages.stage import Pixels, Stage, each_field, part

_VALUES_AT_ONCE = 750_000  # of a block that should stay in the cache


def held_inputs(stage: Stage, box: Box) -> dict[Stage, Box]:
    """Return what other tasks must give. Inputs that are not held are looked through."""
    wanted: dict[Stage, list[Box]] = {}
    for earlier, needed in zip(stage.inputs, stage.needs(box), strict=True):
        found = {earlier: needed} if earlier.is_held else held_inputs(earlier, needed)
        for source, its in found.items():
            wanted.setdefault(source, []).append(its)
    return {source: hull(boxes) for source, boxes in wanted.items()}


def computed(
    layout: Layout, stage: Stage, box: Box, held: dict[Stage, Sequence[Box]], *results: Any
) -> Any:
    """`results` are the chunks of the held inputs, which cover the boxes in `held`."""
    given, chunks = iter(results), {}
    for source, boxes in held.items():
        own = itertools.islice(given, len(boxes))
        blocks = map(layout.on_grid, own) if isinstance(source, Pixels) else own
        chunks[source] = list(zip(boxes, blocks, strict=True))
    frames = box[0]
    if not stage.by_frames or (count := _frames_at_once(stage, box)) >= len(frames):
        return each_field(np.ascontiguousarray, _value(chunks, stage, box, {}))
    total = None
    for first in range(0, len(frames), count):
        some = frames[first : first + count], *box[1:]
        made = _value(chunks, stage, some, {})
        if total is None:
            total = each_field(lambda one: np.empty((len(one), *extent(box)), one.dtype), made)
        each_field(np.copyto, part(total, box, some), made)
    return total


def _frames_at_once(stage: Stage, box: Box) -> int:
    colours = max(one.colours for one in (stage, *stage.inputs))
    return max(_VALUES_AT_ONCE // (colours * max(volume(one[1:]) for one in stage.needs(box))), 1)


def _value(
    chunks: dict[Stage, list[tuple[Box, Any]]], stage: Stage, box: Box, known: dict[Any, Any]
) -> Any:
    if (stage, box) in known:
        return known[stage, box]
    if stage in chunks:
        under = (chunk for chunk in chunks[stage] if all(overlap(chunk[0], box)))
        held, blocks = zip(*under, strict=True)
        value = each_field(partial(assembled, box, held), *blocks)
    else:
        needs = zip(stage.inputs, stage.needs(box), strict=True)
        value = stage.compute(box, *(_value(chunks, *need, known) for need in needs))
    return known.setdefault((stage, box), value)


def assembled(box: Box, held: Sequence[Box], *pieces: Block) -> Block:
    """Put `box` together from the pieces that cover `held`. It may be a view of a single piece."""
    if len(pieces) == 1:
        return part(pieces[0], held[0], box)
    total = np.empty((*pieces[0].shape[: -len(box)], *extent(box)), pieces[0].dtype)
    overlaps = [overlap(box, its) for its in held]
    targets = [part(total, box, common) for common in overlaps]
    views = list(zip(overlaps, targets, map(part, pieces, held, overlaps), strict=True))
    if sum(map(volume, overlaps)) == volume(box):
        for _, target, source in views:
            target[...] = source
        return total
    for frame in box[0]:  # overlaps add up a frame at a time, which stays in the cache
        total[:, frame - box[0].start] = 0
        for (frames, *_), target, source in views:
            if frame in frames:
                target[:, frame - frames.start] += source[:, frame - frames.start]
    return total
