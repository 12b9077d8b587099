"""Cutting a chain of stages into tasks, so that each stage computes a pixel about once."""

import bisect
import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.methods.base.boxes import Box, hull, overlap, volume, whole
from napari_nonlocal.methods.base.stage import Pixels, Stage, assembled, in_order
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.tasks import Node, Read, Task

_READ_PIXELS = 8_000_000
_SHORTEST_SPLIT = 128  # a lone chunk this tall is halved, so that a small image uses two cores

Edges = tuple[tuple[int, ...], ...]  # along each axis, from 0 to its end


@dataclass(frozen=True, eq=False)
class Chunking:
    """Where each stage is cut. It follows from the shape and the settings alone."""

    last: Stage
    edges: dict[Stage, Edges]

    @classmethod
    def of(cls, last: Stage, first_tile: Box, sections: Iterable[Box] = ()) -> "Chunking":
        """Each stage's chunks end where the first tile's needs do.

        The next tile then needs one more chunk of each stage, and nothing is computed far ahead.
        Chunks that cannot be trimmed also end with the needs of `sections`, along Y and X.
        """
        needed, *others = (
            _needed(last, box, lambda _, box: box) for box in (first_tile, *sections)
        )
        edges = {stage: _edges(stage, box) for stage, box in needed.items()}
        for stage, other in itertools.product(edges, others):
            if stage.whole_chunks:
                lateral = map(_cut_at, edges[stage][2:], other[stage][2:])
                edges[stage] = *edges[stage][:2], *lateral
        return cls(last, edges)

    @lru_cache(maxsize=1)  # noqa: B019 - a run starts with the section that sized its scratch space
    def tasks(self, boxes: tuple[Box, ...], layout: Layout, channel: int) -> list[Task]:
        """For boxes of the last stage. Chunks are trimmed to what these need."""
        needed = _needed(self.last, hull(boxes), self._rounded)
        numbers = {stage: number for number, stage in enumerate(needed)}
        edges = self.edges | {
            s: _read_edges(box) for s, box in needed.items() if isinstance(s, Pixels)
        }

        @cache
        def piece(stage: Stage, chunk: Box) -> tuple[Node, Box]:
            """What gives a chunk, and the box that its result covers."""
            box = overlap(chunk, needed[stage])
            return node(stage, box), stage.covers(box)

        def node(stage: Stage, box: Box) -> Any:
            if isinstance(stage, Pixels):
                return Read(layout.index_of(box, channel))
            inputs, pieces = list[Node](), []
            for earlier, wanted in zip(stage.inputs, stage.needs(box), strict=True):
                under = _chunks_under(earlier.owners(wanted), edges[earlier])
                nodes, held = zip(*(piece(earlier, chunk) for chunk in under), strict=True)
                inputs += nodes
                pieces.append((wanted, held))
            compute = partial(_computed, layout, stage, box, pieces)
            size = 0 if stage is self.last else 4 * stage.planes * volume(stage.covers(box))
            name = f"{channel} {numbers[stage]} {box}"
            return Task(name, compute, tuple(inputs), stage.cost * volume(box), size)

        return [node(self.last, box) for box in boxes]

    def chunks(self, stage: Stage) -> list[Box]:
        return _chunks_under(whole(stage.shape), self.edges[stage])

    def _rounded(self, stage: Stage, box: Box) -> Box:
        return hull(_chunks_under(box, self.edges[stage])) if stage.whole_chunks else box


def _needed(last: Stage, box: Box, rounded: Callable[[Stage, Box], Box]) -> dict[Stage, Box]:
    """The work of each stage that `box` of the last one needs."""
    wanted, work = {last: [box]}, {}
    for stage in reversed(in_order(last)):
        work[stage] = rounded(stage, stage.owners(hull(wanted[stage])))
        for earlier, part in zip(stage.inputs, stage.needs(work[stage]), strict=True):
            wanted.setdefault(earlier, []).append(part)
    return work


def _edges(stage: Stage, first: Box) -> Edges:
    edges = []
    for axis, (size, side, span) in enumerate(zip(stage.shape, stage.chunk, first, strict=True)):
        count = -(-size // side)
        if axis == 2 and stage.shape[0] <= stage.chunk[0] and size >= _SHORTEST_SPLIT:
            count = max(count, 2)
        if axis >= 2 and count <= 2:  # each needs the other anyway
            inner = [size * n // count for n in range(1, count)]
        else:
            start = span.stop % side if span.stop < size else 0
            inner = [n for n in range(start, size, side) if side // 4 < n < size - side // 4]
        edges.append((0, *inner, size))
    return tuple(edges)


def _cut_at(edge: tuple[int, ...], span: range) -> tuple[int, ...]:
    return tuple(sorted({*edge, span.start, span.stop}))


def _read_edges(box: Box) -> Edges:
    """Whole planes, as files hold them, and several at once."""
    frames, *others = box
    count = max(_READ_PIXELS // volume(box[1:]), 1)
    return (*frames[::count], frames.stop), *((span.start, span.stop) for span in others)


def numbers_under(span: range | slice, edge: tuple[int, ...]) -> range:
    """Of the chunks between `edge` that a span touches."""
    return range(bisect.bisect_right(edge, span.start) - 1, bisect.bisect_left(edge, span.stop))


def _chunks_under(box: Box, edges: Edges) -> list[Box]:
    spans = (
        [range(edge[n], edge[n + 1]) for n in numbers_under(span, edge)]
        for span, edge in zip(box, edges, strict=True)
    )
    return list(itertools.product(*spans))


def _computed(
    layout: Layout,
    stage: Stage,
    box: Box,
    pieces: list[tuple[Box, tuple[Box, ...]]],
    *results: Block,
) -> Any:
    given, blocks = iter(results), []
    for earlier, (wanted, held) in zip(stage.inputs, pieces, strict=True):
        view = layout.on_grid if isinstance(earlier, Pixels) else np.asarray
        blocks.append(assembled(wanted, [(one, view(next(given))) for one in held]))
    result = stage.compute(box, *blocks)
    return np.ascontiguousarray(result) if isinstance(result, np.ndarray) else result
