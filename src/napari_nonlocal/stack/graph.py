"""A job as lazy dask arrays. The image and its maps share one task for each tile."""

import bisect
import itertools
import operator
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
    source = array
    if not isinstance(array, da.Array):
        meta = np.empty((0,) * len(plan.sides), array.dtype)
        source = da.from_array(array, chunks=plan.sides, name=False, meta=meta)
    edges = tuple((0, *itertools.accumulate(sizes)) for sizes in source.chunks)
    token = tokenize(source.name, job)
    tiles = f"denoise-{token}"
    positions = list(itertools.product(*plan.everything))

    tasks = {}
    for position in positions:
        chunks = _chunks_under(plan.tile(position).padded, edges)
        work = partial(_denoise_chunks, job, position, edges)
        tasks[(tiles, *position)] = (work, [(source.name, *chunk) for chunk in chunks])
    shared = HighLevelGraph.from_collections(tiles, tasks, dependencies=[source])

    outputs = {}
    for output, dtype in job.dtypes.items():
        name, pick = f"{output}-{token}", operator.itemgetter(output)
        layer = {(name, *position): (pick, (tiles, *position)) for position in positions}
        graph = HighLevelGraph(
            {**shared.layers, name: layer}, {**shared.dependencies, name: {tiles}}
        )
        chunk_sizes = da.core.normalize_chunks(plan.sides, plan.layout.shape)
        outputs[output] = da.Array(
            graph, name, chunk_sizes, meta=np.empty((0,) * len(edges), dtype)
        )
    return outputs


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
