"""A job as lazy dask arrays. The image and its maps share their tasks."""

import itertools
import operator
import uuid
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Set
from functools import cached_property, partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from numpy.typing import NDArray

from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.chunking import Edges, numbers_under
from napari_nonlocal.stack.job import Job
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.tasks import Node, Read, in_order, inputs_of
from napari_nonlocal.stack.tiles import Position, relative, shape_of


def lazy_outputs(job: Job, array: Array) -> dict[str, da.Array]:
    chunks = da.core.normalize_chunks(job.plan.sides, job.plan.layout.shape)
    empty, is_dask = (0,) * len(chunks), isinstance(array, da.Array)
    # Without a name of its own, the same path may hold other pixels next time.
    name = f"denoise-{tokenize(array.name, job) if is_dask else uuid.uuid4().hex}"
    graph = HighLevelGraph.from_collections(name, _Tiles(name, job, array), [array] * is_dask)
    # Each block of `tiles` is a dictionary of one tile's outputs.
    tiles = da.Array(graph, name, chunks, meta=np.empty(empty, object))
    return {
        output: tiles.map_blocks(operator.getitem, output, dtype=dtype, meta=np.empty(empty, dtype))
        for output, dtype in job.dtypes.items()
    }


class _Tiles(Layer):
    """Makes tasks only for the tiles that are computed, so any stack's graph starts small."""

    has_legacy_tasks = True

    def __init__(self, name: str, job: Job, array: Array) -> None:
        super().__init__()
        self._name, self._job, self._array = name, job, array

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> Set[Any]:
        return {(self._name, *tile) for tile in itertools.product(*self._job.plan.everything)}

    def cull(
        self, keys: set[Any], all_hlg_keys: Collection[Any]
    ) -> tuple[Layer, dict[Any, set[Any]]]:
        own = (key[1:] for key in keys if isinstance(key, tuple) and key[0] == self._name)
        graph, needs = self._graph(own)
        return MaterializedLayer(graph, annotations=self.annotations), needs

    def __getitem__(self, key: Any) -> Any:
        return self._everything[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._everything)

    def __len__(self) -> int:
        return len(self._everything)

    @cached_property
    def _everything(self) -> dict[Any, Any]:
        return self._graph(itertools.product(*self._job.plan.everything))[0]

    def _graph(self, positions: Iterable[Position]) -> tuple[dict[Any, Any], dict[Any, set[Any]]]:
        """The tasks, and the keys that each needs."""
        job, lengths, sections = self._job, self._job.section(0), defaultdict(list)
        for position in sorted(positions):
            sections[tuple(map(operator.floordiv, position, lengths))].append(position)
        graph, needs = {}, {}
        for section in sections.values():
            last = job.tasks([*map(job.plan.tile, section)])
            keys: dict[Node, Any] = {
                task: (self._name, *position) for task, position in zip(last, section, strict=True)
            }
            for node in in_order(last):
                label = str(node.index) if isinstance(node, Read) else node.name
                key = keys.setdefault(node, (f"stage-{self._name}", label))
                inputs = [keys[earlier] for earlier in inputs_of(node)]
                compute, inputs = (
                    self._reading(node.index) if isinstance(node, Read) else (node.compute, inputs)
                )
                graph[key], needs[key] = (compute, *inputs), set(inputs)
        return graph, needs

    def _reading(self, index: Index) -> tuple[Any, list[Any]]:
        if not isinstance(self._array, da.Array):
            return partial(_read, self._array, index), []
        chunks = _chunks_under(index, self._edges)
        return partial(_joined, index, self._edges), [
            (self._array.name, *chunk) for chunk in chunks
        ]

    @cached_property
    def _edges(self) -> Edges:
        return tuple((0, *itertools.accumulate(sizes)) for sizes in self._array.chunks)


def _read(array: Array, index: Index) -> NDArray[Any]:
    return np.asarray(array[index])


def _chunks_under(index: Index, edges: Edges) -> list[Position]:
    return list(itertools.product(*map(numbers_under, index, edges)))


def _joined(index: Index, edges: Edges, *chunks: NDArray[Any]) -> NDArray[Any]:
    piece = np.empty(shape_of(index), chunks[0].dtype)
    for place, chunk in zip(_chunks_under(index, edges), chunks, strict=True):
        covered = tuple(slice(edge[n], edge[n + 1]) for edge, n in zip(edges, place, strict=True))
        overlap = tuple(
            slice(max(a.start, b.start), min(a.stop, b.stop))
            for a, b in zip(covered, index, strict=True)
        )
        piece[relative(overlap, index)] = chunk[relative(overlap, covered)]
    return piece
