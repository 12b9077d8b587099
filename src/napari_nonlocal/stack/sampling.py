"""A bounded sample of a stack, spread over it, and the same however the stack is chunked."""

import itertools
import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise.sample import Corner, Sample
from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.source import Array, read_all
from napari_nonlocal.stages.box import GOLDEN, Box, spread_order, volume

_NOISE_PIXELS = 1_200_000  # from single planes; frames are cheaper to come by, and get twice that
_LONGEST_RUN = 32
_SHORTEST_NOISE_RUN = 6
_PLACES = 8  # each may cost a slow chunk


Item = TypeVar("Item")
ChannelCrops = list[list[Floats]]  # some crops of each channel


def noise_sample(array: Array, layout: Layout) -> list[Sample]:
    """For each channel, runs of frames from the first to the last, in crops all over the field."""
    layout = Layout.resolve(layout.shape, layout.axes)
    samples = _noise_sample(array, layout, _NOISE_PIXELS)
    if all(any(map(_varies, sample.crops)) for sample in samples):
        return samples
    # A mask can hide all but a small specimen, so look once more, harder.
    wider = _noise_sample(array, layout, 8 * _NOISE_PIXELS)
    return [
        sample if any(map(_varies, sample.crops)) else _unmasked(more, len(sample.crops))
        for sample, more in zip(samples, wider, strict=True)
    ]


def slices_sample(array: Array, layout: Layout) -> list[Sample]:
    """Do the same along Z, on fewer pixels, for a stack that has frames too."""
    return _noise_sample(array, Layout.resolve(layout.shape, layout.axes, "Z"), _NOISE_PIXELS // 4)


def _varies(crop: Floats) -> bool:
    return bool(np.fmax.reduce(crop, None) > np.fmin.reduce(crop, None))


def _unmasked(sample: Sample, most: int) -> Sample:
    kept = [n for n, crop in enumerate(sample.crops) if _varies(crop)][:most] or [0]
    crops, corners = [sample.crops[n] for n in kept], [sample.corners[n] for n in kept]
    return replace(sample, crops=crops, corners=corners)


def _noise_sample(array: Array, layout: Layout, pixels: int) -> list[Sample]:
    field, frames = (layout.size("Y"), layout.size("X")), layout.size(layout.across)
    budget = pixels * min(frames, 2) // layout.colours // min(layout.size("C"), 3)
    side = 256 if frames < _SHORTEST_NOISE_RUN or math.prod(field) < 32_000 else 128
    crops = _spread([(y, x) for y in _grid(field[0], side) for x in _grid(field[1], side)])
    crop_pixels = volume(crops[0])

    run = int(np.clip(budget // (_PLACES * math.prod(field)), _SHORTEST_NOISE_RUN, _LONGEST_RUN))
    runs = max(frames // run, 1)
    if runs <= _PLACES:  # leave no frame out
        run = frames // runs
    other = next((axis for axis in "ZT" if axis in layout.axes and axis != layout.across), None)
    wanted = max(budget // (run * crop_pixels), 2)
    places = min(runs * layout.size(other), _PLACES, wanted)
    crops_per_place = min(round(wanted / places), len(crops))
    # One crop recurs at every place, which tells a change in time from a change over the field.
    common = crops[: crops_per_place > 1]
    roving = itertools.cycle(crops[len(common) :])

    boxes, corners = [], []
    planes = _spread(list(np.linspace(0, layout.size(other) - 1, places).round().astype(int)))
    for first, plane in zip(np.linspace(0, frames - run, places).astype(int), planes, strict=True):
        fixed = {"S": range(layout.colours), other or "-": range(plane, plane + 1)}
        fixed[layout.across or "-"] = range(first, first + run)
        for y, x in [*common, *itertools.islice(roving, crops_per_place - len(common))]:
            boxes.append(layout.box(Y=y, X=x, **fixed))
            corners.append(Corner(int(first), y.start, x.start, int(plane)))
    axis = (layout.across or "T").lower()
    return [Sample(found, corners, field, axis) for found in _read_crops(array, layout, boxes)]


def _grid(size: int, longest: int) -> list[range]:
    """Spans that start at multiples of 8, as the blocks of a codec do."""
    side = math.ceil(size / math.ceil(size / longest) / 8) * 8
    return [range(start, min(start + side, size)) for start in range(0, max(size - 15, 1), side)]


def _spread(items: list[Item]) -> list[Item]:
    return [items[n] for n in spread_order(len(items))]


def tuning_sample(array: Array, layout: Layout) -> ChannelCrops:
    """Fewer pixels, since they are denoised many times, in crops such as the method will see."""
    if layout.across:
        return _sample(array, layout, 300_000, 80, 12)
    return fingerprint_sample(array, layout)


def fingerprint_sample(array: Array, layout: Layout) -> ChannelCrops:
    """Interrupted runs recognise their input by these pixels, so they must never change."""
    sample = _sample(array, Layout.resolve(layout.shape, layout.axes), 270_000, 256, 1)
    return [[crop[:, :1] for crop in crops] for crops in sample]


def _sample(
    array: Array, layout: Layout, pixels: int, side: int, shortest_run: int
) -> ChannelCrops:
    channels = layout.size("C")
    budget = pixels // layout.colours // min(channels, 3)
    crops = [(y, x) for y in _spans(layout.size("Y"), side) for x in _spans(layout.size("X"), side)]
    crop_pixels = volume(crops[0])

    frames = layout.size(layout.across)
    run = min(frames, max(shortest_run, min(_LONGEST_RUN, budget // (_PLACES * crop_pixels))))
    other = next((axis for axis in "ZT" if axis in layout.axes and axis != layout.across), None)
    wanted = max(budget // (run * crop_pixels), 1)
    places = min(frames // run * layout.size(other), _PLACES, wanted)
    crops_per_place = min(wanted // places, len(crops))
    crops = _spread(crops)

    boxes = []
    for place in range(places):
        fixed = {"S": range(layout.colours)}
        if layout.across:
            first = int((place + 0.5) / places * (frames // run)) * run
            fixed[layout.across] = range(first, first + run)
        if other:
            plane = int((0.5 + place * GOLDEN) % 1 * layout.size(other))
            fixed[other] = range(plane, plane + 1)
        for number in range(place * crops_per_place, (place + 1) * crops_per_place):
            y, x = crops[number % len(crops)]
            boxes.append(layout.box(Y=y, X=x, **fixed))
    return _read_crops(array, layout, boxes)


def _read_crops(array: Array, layout: Layout, boxes: list[Box]) -> ChannelCrops:
    channels, pieces = layout.size("C"), read_all(array, boxes)
    axis = layout.axes.find("C")
    by_channel = [np.split(piece, channels, axis) if axis >= 0 else [piece] for piece in pieces]
    return [
        [layout.as_block(parts[channel]).astype(np.float64, order="C") for parts in by_channel]
        for channel in range(channels)
    ]


def _spans(size: int, longest: int) -> list[range]:
    side = size // math.ceil(size / longest)
    return [range(start, start + side) for start in range(0, size - side + 1, side)]
