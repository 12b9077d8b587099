"""Small parts of a planned run, for the viewer: a preview, a cost, one pixel's weights."""

import itertools
import math
import time
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, get_args

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from napari_nonlocal.api.planning import Planned, plan
from napari_nonlocal.kernels.region import Block, Halo, Region
from napari_nonlocal.methods.base.method import Method
from napari_nonlocal.methods.base.scene import Scene
from napari_nonlocal.methods.multiscale.pyramid import Effort
from napari_nonlocal.methods.shared.filtering import method_scene
from napari_nonlocal.methods.shared.pipeline import last_stage
from napari_nonlocal.methods.shared.preprocessing import Preprocessed, Preprocessing
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.recipe import Recipe
from napari_nonlocal.stack.run import Control, Event, run_in_memory, run_strips
from napari_nonlocal.stack.source import Source
from napari_nonlocal.stages.box import Box, centred, extent, region_of, with_halo, with_span
from napari_nonlocal.stages.chain import evaluate, in_order, needed_work
from napari_nonlocal.stages.stage import IMAGE, Pixels, Stage

_SHORTEST_STRIP = 64
_TIMED_CROPS = (1, 1, 256, 256), (24, 1, 96, 96), (6, 8, 64, 64)  # by the number of axes
_PIXELS_FOR_A_THREAD = 128**2  # in a frame; on smaller ones, threads mostly wait for the GIL
_INSPECTED_HALO = Halo(16, 64)  # for a method whose halo is too wide to show
_TINY = (16, 32, 32), (32, 32)
_DIAGRAM_PATCH = 7


def preview(planned: Planned, box: Box, control: Control) -> NDArray[Any]:
    """Return what the full run gives in `box`, which lies in one plane or extends only `across`."""
    axis = planned.job.plan.layout.axes.index("Y")
    count = max(min(control.threads, len(box[axis]) // _SHORTEST_STRIP), 1)
    edges = np.linspace(box[axis].start, box[axis].stop, count + 1).astype(int).tolist()
    strips = [with_span(box, axis, a, b) for a, b in pairwise(edges)]
    outputs = run_strips(planned.job, planned.source.array, strips, control)
    return np.concatenate([output[IMAGE] for output in outputs], axis)


def expected_seconds(planned: Planned, control: Control) -> dict[str, float]:
    """Foresee the run's time under "", and under each effort if the method has them.

    The planned stages are timed on a small crop, and the others go by their cost.
    """
    method, scene = planned.channels[0]
    (block,) = scene.read([centred(scene.shape, _TIMED_CROPS[scene.axes])])
    for crop in (block[..., :32, :32], block):  # the first time, it compiles
        last = last_stage(method, scene, pixels := Pixels.of(crop))
        start = time.thread_time()
        evaluate(last, {pixels: crop})
    threads = min(control.threads, 1 + math.prod(scene.shape[1:]) / _PIXELS_FOR_A_THREAD)
    per_cost = (time.thread_time() - start) / _cost(last) / threads
    tiles, (depth, lateral) = planned.job.plan, last.recomputed
    margins = {tiles.layout.across: depth, "Y": lateral, "X": lateral}
    for axis, count, size in zip(tiles.layout.axes, tiles.counts, tiles.layout.shape, strict=True):
        per_cost *= 1 + margins.get(axis, 0) * (count - 1) / size  # about half a halo is computed

    def seconds(**changes: Any) -> float:
        stack = replace(pixels, shape=scene.shape)
        stages = (last_stage(one._with(**changes), its, stack) for one, its in planned.channels)
        return per_cost * sum(map(_cost, stages))

    efforts = get_args(Effort) if hasattr(method, "effort") else ()
    return {"": seconds()} | {effort: seconds(effort=effort) for effort in efforts}


def _cost(last: Stage) -> float:
    return sum(stage.cost * math.prod(stage.shape) for stage in in_order([last]))


def compile_ahead(method: Method, cancel: Event) -> None:
    """Run the method on a little noise, so that its kernels are ready."""
    if hasattr(method, "max_shift"):  # following has kernels of its own
        method = method._with(max_shift=1)
    for shape, dtype in zip(_TINY, itertools.cycle((np.float64, np.float32))):
        data = np.random.default_rng(0).normal(size=shape).astype(dtype)
        data[: len(data) // 2, ..., 8:24] += 5  # a change in time has kernels of its own
        data[..., :4] = 0  # and so has a mask
        job = plan(Source.of(data, None), Recipe(method=method), 1).job
        run_in_memory(job, data, Control(1, cancel=cancel))


@dataclass(frozen=True)
class Inspection:
    box: Box  # of the stack
    weights: NDArray[Any]  # over the box, with one colour
    shape: NDArray[Any] | None  # the mean patch shape, for a method that has one
    # Duval's similarity diagram: for each candidate, how its patch and its centre differ.
    patch_distances: NDArray[Any]
    centre_differences: NDArray[Any]
    candidate_weights: NDArray[Any]


def inspect_pixel(planned: Planned, pixel: Box) -> Inspection:
    """Find which pixels are averaged into `pixel`, a box of one pixel with all its colours."""
    layout = planned.job.plan.layout
    channel, place = layout.channel_of(pixel), layout.to_grid(pixel)
    method, scene = planned.channels[channel]
    if not scene.channel.colours:
        raise ValueError("These data have no noise, so nothing is averaged.")
    halo = planned.job.chunkings[channel].last.recomputed
    depth, lateral = halo if halo.lateral else _INSPECTED_HALO
    near = with_halo(place, scene.shape, Halo(depth if scene.volumetric else 0, lateral))
    block, raw = _preprocessed(method, scene, near)
    if method._gaussian_only:
        block = stabilise(block, scene.noise)
    centre = region_of(place, near)
    seen = method_scene(method, replace(scene, maps=frozenset()))
    found = method._weights_at(seen, block, centre)

    box = layout.from_grid(near, channel)
    if "S" in layout.axes:
        box = with_span(box, layout.axes.index("S"), 0, 1)
    weights = np.zeros(extent(box), np.float32)
    layout.on_grid(weights)[0, :, 0] = found.weights

    radius, window = _DIAGRAM_PATCH // 2, centre.grown(found.search, raw.shape)
    padded = Region.whole(raw.shape).mirrored_of(raw, Halo(0, radius))
    patches = sliding_window_view(padded, (_DIAGRAM_PATCH,) * 2, axis=(2, 3))
    differences = patches[:, *window.slices] - patches[:, *centre.slices]
    distances = np.sqrt(np.mean(differences**2, axis=(0, -2, -1))).ravel()
    centres = differences[..., radius, radius].mean(axis=0).ravel()
    candidates = window.of(found.weights).ravel()
    return Inspection(box, weights, found.shape, distances, centres, candidates)


def _preprocessed(method: Method, scene: Scene, box: Box) -> tuple[Block, Block]:
    """Return a box as the method sees it, and in the data's units up to an offset."""
    preprocessing = Preprocessing.of(method, scene.channel)
    pixels = Pixels(scene.shape, scene.shape)
    needed = needed_work(Preprocessed.of(pixels, preprocessing), box)[pixels]
    (values,) = scene.read([needed])
    data = Preprocessed.of(pixels, preprocessing.with_units(values))
    result = evaluate(data, {pixels: values}, needed_work(data, box))
    sizes = [unit.size for unit in data.settings.units]
    noisy = standard = result
    if preprocessing.stabilises:
        noisy, standard = result["noisy"], result["standard"]
    raw = standard * np.reshape(sizes, (-1, 1, 1, 1, 1))
    return noisy[: scene.colours, :, 0], raw[: scene.colours, :, 0]  # the first, if they go apart
