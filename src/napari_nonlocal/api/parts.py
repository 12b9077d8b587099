"""Small parts of a planned run, for the viewer: a preview, a cost, one pixel's weights."""

import math
import time
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from napari_nonlocal.api.planning import Planned, plan
from napari_nonlocal.kernels.region import Reach, Region
from napari_nonlocal.methods.base.boxes import centred
from napari_nonlocal.methods.base.method import IMAGE, Method
from napari_nonlocal.methods.base.stage import Pixels, Stage, evaluate, in_order
from napari_nonlocal.methods.multiscale.levels import Effort
from napari_nonlocal.methods.multiscale.method import Multiscale
from napari_nonlocal.methods.steps.gaps import fill_gaps, valid_pixels
from napari_nonlocal.methods.steps.pipeline import Pipeline, method_scene
from napari_nonlocal.methods.steps.sample import as_methods_see
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.axes import Index
from napari_nonlocal.stack.job import FilterJob, Job
from napari_nonlocal.stack.run import Control, Event, run_boxes, run_in_memory
from napari_nonlocal.stack.source import Source, read
from napari_nonlocal.stack.tiles import TilePlan, shape_of
from napari_nonlocal.stack.virtual import with_span

_SHORTEST_STRIP = 64
_PROBE_SHAPES = {False: (1, 160, 160), True: (10, 80, 80)}
_STAGED_PROBE = (1, 1, 256, 256), (24, 1, 96, 96), (6, 8, 64, 64)  # by the number of axes
_STAGED_INSPECTION = Reach(16, 64)
_TINY = (16, 32, 32), (32, 32)
_DIAGRAM_PATCH = 7


def preview(planned: Planned, box: Index, control: Control) -> NDArray[Any]:
    """What the full run gives in `box`, which lies in one plane or extends only `across`."""
    axis = planned.job.plan.layout.axes.index("Y")
    rows = box[axis]
    count = max(min(control.threads, (rows.stop - rows.start) // _SHORTEST_STRIP), 1)
    edges = np.linspace(rows.start, rows.stop, count + 1).astype(int).tolist()
    strips = [with_span(box, axis, a, b) for a, b in pairwise(edges)]
    job = planned.job
    if planned.pipelines:  # a stage's chunks are too large to share out
        job = FilterJob(job.plan, planned.pipelines, job.dtypes)
    outputs = run_boxes(job, planned.source.array, strips, control)
    return np.concatenate([output[IMAGE] for output in outputs], axis)


def expected_seconds(planned: Planned, control: Control) -> float:
    """Times the method on a small block. The first call for a method compiles it."""
    if planned.pipelines:
        seconds = _filter_seconds(planned.job, planned.pipelines[0])
        return seconds / min(control.threads, len(planned.job.plan))
    return seconds_by_effort(planned, control)[getattr(planned.recipe.method, "effort", "")]


def seconds_by_effort(planned: Planned, control: Control) -> dict[str, float]:
    """For a method that has efforts. The planned one is timed, and the others go by their work."""
    channels = [(one, scene) for one, scene in planned.channels if isinstance(one, Multiscale)]
    if not channels:
        return {}
    method, scene = channels[0]
    (block,) = scene.read([centred(scene.shape, _STAGED_PROBE[scene.axes])])
    pixels = Pixels.of(block)
    last = method._last_stage(scene, pixels)
    evaluate(last, {pixels: block})
    start = time.thread_time()
    evaluate(last, {pixels: block})
    per_cost = (time.thread_time() - start) / _cost(last) / control.threads
    everything = replace(pixels, size=scene.shape)
    return {
        effort: per_cost
        * sum(_cost(one._with(effort=effort)._last_stage(its, everything)) for one, its in channels)
        for effort in get_args(Effort)
    }


def compile_ahead(method: Method, cancel: Event) -> None:
    """Run the method on a little noise, so that its kernels are ready."""
    for shape in _TINY:
        data = np.random.default_rng(0).normal(size=shape)
        data[: len(data) // 2, ..., 8:24] += 5  # a change in time has kernels of its own
        source = Source.of(data, None)
        run_in_memory(
            plan(source, Recipe(method=method), 1).job, source.array, Control(1, cancel=cancel)
        )


def _cost(last: Stage) -> float:
    return sum(stage.cost * math.prod(stage.shape) for stage in in_order(last))


def _filter_seconds(job: Job, pipeline: Pipeline) -> float:
    tiles, scene = job.plan, pipeline.scene
    shape = (len(scene.channel.colours) or 1, *_PROBE_SHAPES[scene.volumetric])
    block = np.random.default_rng(0).normal(30, 1, shape).astype(np.float32)
    pipeline.filter(block[..., :16, :16], Region.whole(block[..., :16, :16].shape))
    start = time.thread_time()
    pipeline.filter(block, Region.whole(shape))
    per_pixel = (time.thread_time() - start) / block.size
    # About half of a halo is only read, and the other half computed.
    depth, lateral = pipeline.computed_reach if isinstance(job, FilterJob) else Reach()
    halos = {tiles.layout.across: depth, "Y": lateral, "X": lateral}
    overlap = math.prod(
        1 + halos.get(axis, 0) * (count - 1) / size
        for axis, count, size in zip(
            tiles.layout.axes, tiles.counts, tiles.layout.shape, strict=True
        )
    )
    return per_pixel * math.prod(tiles.layout.shape) * overlap


@dataclass(frozen=True)
class Inspection:
    box: Index  # of the stack
    weights: NDArray[Any]  # over the box, with one colour
    shape: NDArray[Any] | None  # the mean patch shape, for a method that has one
    # Duval's similarity diagram: for each candidate, how its patch and its centre differ.
    patch_distances: NDArray[Any]
    centre_differences: NDArray[Any]
    candidate_weights: NDArray[Any]


def inspect_pixel(planned: Planned, pixel: Index) -> Inspection:
    """Which pixels are averaged into `pixel`, a box of one pixel with all its colours."""
    job, layout = planned.job, planned.job.plan.layout
    tile = job.plan.tile_around(pixel)
    method, scene = planned.channels[tile.channel]
    if planned.pipelines:
        reach = planned.pipelines[tile.channel].computed_reach
    else:
        reach = Reach(_STAGED_INSPECTION.depth * scene.volumetric, _STAGED_INSPECTION.lateral)
        tile = TilePlan.make(layout, reach).tile_around(pixel)
    if not scene.channel.colours:
        raise ValueError("These data have no noise, so nothing is averaged.")
    (piece,) = read(planned.source.array, [tile.padded])
    raw = layout.as_block(piece)
    near = tile.region.grown(reach, raw.shape)
    block, centre = as_methods_see(raw, scene.channel, near), tile.region.within(near)
    raw = near.of(raw)[list(scene.channel.colours)]
    raw = fill_gaps(raw, valid_pixels(raw, scene.channel.models)).astype(float)
    block, raw = block[: scene.colours], raw[: scene.colours]  # the first, if they go apart
    if method._gaussian_only:
        block = stabilise(block, scene.noise)
    found = method._weights_at(
        method_scene(method, replace(scene, maps=frozenset())), block, centre
    )

    spans = dict(zip(layout.axes, tile.padded, strict=True)) | {"S": slice(0, 1)}
    for axis, first, length in zip(
        (layout.across, "Y", "X"), centre.anchor, near.shape, strict=True
    ):
        spans[axis or "-"] = slice(first, first + length)
    box = layout.index(**spans)
    weights = np.zeros(shape_of(box), np.float32)
    layout.as_block(weights)[0] = found.weights

    radius = _DIAGRAM_PATCH // 2
    padded = Region.whole(raw.shape).mirrored_of(raw, Reach(0, radius))
    patches = sliding_window_view(padded, (_DIAGRAM_PATCH,) * 2, axis=(2, 3))
    frame, y, x = centre.start
    differences = patches[:, found.candidates] - patches[:, None, frame, y, x]
    distances = np.sqrt(np.mean(differences**2, axis=(0, 2, 3)))
    centres = differences[..., radius, radius].mean(axis=0)
    return Inspection(
        box, weights, found.shape, distances, centres, found.weights[found.candidates]
    )
