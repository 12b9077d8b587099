"""A job as lazy dask arrays. The image and its maps share one task for each tile."""

import bisect
import itertools
import operator
import uuid
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.job import Job, Outputs
from napari_nonlocal.stack.source import Array
from napari_nonlocal.stack.tiles import Position, relative, shape_of


def lazy_outputs(job: Job, array: Array) -> dict[str, da.Array]:
    plan = job.plan
    chunks = da.core.normalize_chunks(plan.sides, plan.layout.shape)
    empty = (0,) * len(chunks)
    # Each block of `tiles` is a dictionary of one tile's outputs.
    if isinstance(array, da.Array):
        name = f"denoise-{tokenize(array.name, job)}"
        graph = HighLevelGraph.from_collections(name, _tasks(name, job, array), [array])
        tiles = da.Array(graph, name, chunks, meta=np.empty(empty, object))
    else:
        tiles = da.map_blocks(_Reading(job, array), chunks=chunks, meta=np.empty(empty, object))
    return {
        output: tiles.map_blocks(operator.getitem, output, dtype=dtype, meta=np.empty(empty, dtype))
        for output, dtype in job.dtypes.items()
    }


class _Reading:
    """A task that reads its own tile and halo, so the graph stays small however large the stack."""

    __name__ = "denoise"

    def __init__(self, job: Job, array: Array) -> None:
        self._job, self._array, self._token = job, array, uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token  # the same path may hold other pixels next time

    def __call__(self, block_id: Position) -> Outputs:
        tile = self._job.plan.tile(block_id)
        return self._job(np.asarray(self._array[tile.padded]), tile)


def _tasks(name: str, job: Job, source: da.Array) -> dict[Any, Any]:
    edges = tuple((0, *itertools.accumulate(sizes)) for sizes in source.chunks)
    return {
        (name, *position): (
            partial(_denoise_chunks, job, position, edges),
            [
                (source.name, *chunk)
                for chunk in _chunks_under(job.plan.tile(position).padded, edges)
            ],
        )
        for position in itertools.product(*job.plan.everything)
    }


def _chunks_under(index: Index, edges: tuple[tuple[int, ...], ...]) -> list[Position]:
    ranges = (
        range(bisect.bisect_right(edge, span.start) - 1, bisect.bisect_left(edge, span.stop))
        for span, edge in zip(index, edges, strict=True)
    )
    return list(itertools.product(*ranges))


def _denoise_chunks(
    job: Job, position: Position, edges: tuple[tuple[int, ...], ...], chunks: list[NDArray[Any]]
) -> Outputs:
    tile = job.plan.tile(position)
    piece = np.empty(shape_of(tile.padded), chunks[0].dtype)
    for place, chunk in zip(_chunks_under(tile.padded, edges), chunks, strict=True):
        covered = tuple(slice(edge[n], edge[n + 1]) for edge, n in zip(edges, place, strict=True))
        overlap = tuple(
            slice(max(a.start, b.start), min(a.stop, b.stop))
            for a, b in zip(covered, tile.padded, strict=True)
        )
        piece[relative(overlap, tile.padded)] = chunk[relative(overlap, covered)]
    return job(piece, tile)
