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

from napari_nonlocal.stack.chunking import Edges, chunks_under, numbers_under
from napari_nonlocal.stack.computing import assembled
from napari_nonlocal.stack.job import Job
from napari_nonlocal.stack.source import Array, read
from napari_nonlocal.stack.tasks import Node, Read
from napari_nonlocal.stack.tiles import Position
from napari_nonlocal.stages.box import Box, whole
from napari_nonlocal.stages.chain import in_order


def lazy_outputs(job: Job, array: Array) -> dict[str, da.Array]:
    chunks = da.core.normalize_chunks(job.plan.sides, job.plan.layout.shape)
    empty, is_dask = (0,) * len(chunks), isinstance(array, da.Array)
    # Without a name of its own, the same path may hold other pixels next time.
    name = f"denoise-{tokenize(array.name, job) if is_dask else uuid.uuid4().hex}"
    inputs = [array] if is_dask else []
    graph = HighLevelGraph.from_collections(name, _Tiles(name, job, array), inputs)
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
        return {(self._name, *tile) for tile in itertools.product(*whole(self._job.plan.counts))}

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
        return self._graph(itertools.product(*whole(self._job.plan.counts)))[0]

    def _graph(self, positions: Iterable[Position]) -> tuple[dict[Any, Any], dict[Any, set[Any]]]:
        """The tasks, and the keys that each needs."""
        job, lengths, sections = self._job, self._job.section(0), defaultdict(list)
        for position in sorted(positions):
            sections[tuple(map(operator.floordiv, position, lengths))].append(position)
        graph, needs = {}, {}
        for section in sections.values():
            last = job.tasks([*map(job.plan.tile, section)])
            names = ((self._name, *position) for position in section)
            keys: dict[Node, Any] = dict(zip(last, names, strict=True))
            for node in in_order(last):
                label = str(node.box) if isinstance(node, Read) else node.name
                key = keys.setdefault(node, (f"stage-{self._name}", label))
                if isinstance(node, Read):
                    compute, inputs = self._reading(node.box)
                else:
                    compute, inputs = node.compute, [keys[earlier] for earlier in node.inputs]
                graph[key], needs[key] = (compute, *inputs), set(inputs)
        return graph, needs

    def _reading(self, box: Box) -> tuple[Any, list[Any]]:
        if not isinstance(self._array, da.Array):
            return partial(read, self._array, box), []
        numbers = itertools.product(*map(numbers_under, box, self._edges))
        keys = [(self._array.name, *number) for number in numbers]
        return partial(assembled, box, chunks_under(box, self._edges)), keys

    @cached_property
    def _edges(self) -> Edges:
        return tuple((0, *itertools.accumulate(sizes)) for sizes in self._array.chunks)
