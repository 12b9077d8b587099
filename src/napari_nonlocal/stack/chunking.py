"""Cutting a chain of stages into tasks, so that each stage computes a pixel about once."""

import bisect
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from typing import Any

from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.computing import computed, held_inputs
from napari_nonlocal.stack.tasks import Node, Read, Task
from napari_nonlocal.stages.box import Box, hull, overlap, volume
from napari_nonlocal.stages.chain import needed_work
from napari_nonlocal.stages.stage import Pixels, Stage

_READ_PIXELS = 8_000_000
_SHORTEST_SPLIT = 128  # a single chunk this tall is halved, so that a small image uses two cores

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
        edges = {stage: _edges(stage, box) for stage, box in needed_work(last, first_tile).items()}
        for section in sections:
            for stage, box in needed_work(last, section).items():
                if stage.whole_chunks:
                    lateral = map(_cut_at, edges[stage][2:], box[2:])
                    edges[stage] = *edges[stage][:2], *lateral
        return cls(last, edges)

    def in_whole_planes(self) -> "Chunking":
        edges = {
            stage: (*own[:2], *((0, size) for size in stage.shape[2:]))
            for stage, own in self.edges.items()
        }
        return replace(self, edges=edges)

    def shared_out(self, strip: Box) -> "Chunking":
        """Also cut the stages where a strip's needs end, so that a preview keeps threads busy."""
        edges = dict(self.edges)
        for stage, box in needed_work(self.last, strip).items():
            if not stage.whole_chunks and stage.covers(box) == box:  # or rounding would change
                frames, slices, rows, columns = edges[stage]
                edges[stage] = frames, slices, tuple(sorted({*rows, box[2].stop})), columns
        return replace(self, edges=edges)

    # A run starts with the section that sized its scratch space. Stages hold no pixels.
    @lru_cache(maxsize=1)  # noqa: B019
    def tasks(self, boxes: tuple[Box, ...], layout: Layout, channel: int) -> list[Task]:
        """Make the tasks for boxes of the last stage. Chunks are trimmed to what these need."""
        needed = needed_work(self.last, hull(boxes), widen=self._to_whole_chunks)
        numbers = {stage: number for number, stage in enumerate(needed)}
        reads = {s: _read_edges(box) for s, box in needed.items() if isinstance(s, Pixels)}
        edges = self.edges | reads

        @cache
        def piece(stage: Stage, chunk: Box) -> tuple[Node, Box]:
            """Return what gives a chunk, and the box that its result covers."""
            box = overlap(chunk, needed[stage])
            return node(stage, box), stage.covers(box)

        def node(stage: Stage, box: Box) -> Any:
            if isinstance(stage, Pixels):
                return Read(layout.from_grid(box, channel))
            inputs, held = list[Node](), dict[Stage, Sequence[Box]]()
            for earlier, wanted in held_inputs(stage, box).items():
                under = chunks_under(earlier.owners(wanted), edges[earlier])
                nodes, held[earlier] = zip(*(piece(earlier, chunk) for chunk in under), strict=True)
                inputs += nodes
            compute = partial(computed, layout, stage, box, held)
            size = 4 * stage.colours * stage.field_count * volume(stage.covers(box))
            name, cost = f"{channel} {numbers[stage]} {box}", stage.cost * volume(box)
            return Task(name, compute, tuple(inputs), cost, 0 if stage is self.last else size)

        return [node(self.last, box) for box in boxes]

    def _to_whole_chunks(self, stage: Stage, box: Box) -> Box:
        return hull(chunks_under(box, self.edges[stage])) if stage.whole_chunks else box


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
    """Reads take whole planes, as files hold them, and several at once."""
    frames, *others = box
    count = max(_READ_PIXELS // volume(box[1:]), 1)
    return (*frames[::count], frames.stop), *((span.start, span.stop) for span in others)


def numbers_under(span: range, edge: tuple[int, ...]) -> range:
    """Return the numbers of the chunks that a span touches."""
    return range(bisect.bisect_right(edge, span.start) - 1, bisect.bisect_left(edge, span.stop))


def chunks_under(box: Box, edges: Edges) -> list[Box]:
    spans = (
        [range(edge[n], edge[n + 1]) for n in numbers_under(span, edge)]
        for span, edge in zip(box, edges, strict=True)
    )
    return list(itertools.product(*spans))
