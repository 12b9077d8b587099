"""A bounded sample of a stack, spread over it, and the same however the stack is chunked."""

import itertools
import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.methods.base.boxes import GOLDEN, spread_order
from napari_nonlocal.noise.sample import Corner, Sample
from napari_nonlocal.stack.axes import Index, Layout
from napari_nonlocal.stack.source import Array, read

_NOISE_PIXELS = 1_200_000  # from single planes; frames are cheaper to come by, and get twice that
_LONGEST_RUN = 32
_SHORTEST_NOISE_RUN = 6
_PLACES = 8  # each may cost a slow chunk


Item = TypeVar("Item")
Blocks = list[list[NDArray[np.float64]]]  # for each channel, some blocks


def noise_sample(array: Array, layout: Layout) -> list[Sample]:
    """For each channel, runs of frames from the first to the last, in crops all over the field."""
    layout = Layout.resolve(layout.shape, layout.axes)
    samples = _noise_sample(array, layout, _NOISE_PIXELS)
    if all(any(map(_varies, sample.blocks)) for sample in samples):
        return samples
    # A mask can hide all but a small specimen, so look once more, harder.
    wider = _noise_sample(array, layout, 8 * _NOISE_PIXELS)
    return [
        sample if any(map(_varies, sample.blocks)) else _unmasked(more, len(sample.blocks))
        for sample, more in zip(samples, wider, strict=True)
    ]


def _varies(block: NDArray[np.float64]) -> bool:
    return bool(np.fmax.reduce(block, None) > np.fmin.reduce(block, None))


def _unmasked(sample: Sample, most: int) -> Sample:
    kept = [n for n, block in enumerate(sample.blocks) if _varies(block)][:most] or [0]
    return Sample([sample.blocks[n] for n in kept], [sample.corners[n] for n in kept], sample.field)


def _noise_sample(array: Array, layout: Layout, pixels: int) -> list[Sample]:
    field, frames = (layout.size("Y"), layout.size("X")), layout.size(layout.across)
    budget = pixels * min(frames, 2) // layout.colours // min(layout.size("C"), 3)
    side = 256 if frames < _SHORTEST_NOISE_RUN or math.prod(field) < 32_000 else 128
    crops = _spread([(y, x) for y in _grid(field[0], side) for x in _grid(field[1], side)])
    crop_pixels = math.prod(span.stop - span.start for span in crops[0])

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

    indices, corners = [], []
    planes = _spread(list(np.linspace(0, layout.size(other) - 1, places).round().astype(int)))
    for first, plane in zip(np.linspace(0, frames - run, places).astype(int), planes, strict=True):
        fixed = {"S": slice(0, layout.colours), other or "-": slice(plane, plane + 1)}
        fixed[layout.across or "-"] = slice(first, first + run)
        for y, x in [*common, *itertools.islice(roving, crops_per_place - len(common))]:
            indices.append(layout.index(Y=y, X=x, **fixed))
            corners.append(Corner(int(first), y.start, x.start, int(plane)))
    return [Sample(blocks, corners, field) for blocks in _read_blocks(array, layout, indices)]


def _grid(size: int, longest: int) -> list[slice]:
    """Spans that start at multiples of 8, as the blocks of a codec do."""
    side = math.ceil(size / math.ceil(size / longest) / 8) * 8
    return [slice(start, min(start + side, size)) for start in range(0, max(size - 15, 1), side)]


def _spread(items: list[Item]) -> list[Item]:
    return [items[n] for n in spread_order(len(items))]


def tuning_sample(array: Array, layout: Layout) -> Blocks:
    """Fewer pixels, since they are denoised many times, in blocks such as the method will see."""
    if layout.across:
        return _sample(array, layout, 300_000, 80, 12)
    sample = _sample(array, Layout.resolve(layout.shape, layout.axes), 270_000, 256, 1)
    return [[block[:, :1] for block in blocks] for blocks in sample]


def fingerprint_sample(array: Array, layout: Layout) -> Blocks:
    """Interrupted runs recognise their input by these pixels, so they must never change."""
    sample = _sample(array, Layout.resolve(layout.shape, layout.axes), 270_000, 256, 1)
    return [[block[:, :1] for block in blocks] for blocks in sample]


def _sample(array: Array, layout: Layout, pixels: int, side: int, shortest_run: int) -> Blocks:
    channels = layout.size("C")
    budget = pixels // layout.colours // min(channels, 3)
    crops = [(y, x) for y in _spans(layout.size("Y"), side) for x in _spans(layout.size("X"), side)]
    crop_pixels = math.prod(span.stop - span.start for span in crops[0])

    frames = layout.size(layout.across)
    run = min(frames, max(shortest_run, min(_LONGEST_RUN, budget // (_PLACES * crop_pixels))))
    other = next((axis for axis in "ZT" if axis in layout.axes and axis != layout.across), None)
    wanted = max(budget // (run * crop_pixels), 1)
    places = min(frames // run * layout.size(other), _PLACES, wanted)
    crops_per_place = min(wanted // places, len(crops))
    crops = _spread(crops)

    indices = []
    for place in range(places):
        fixed = {"S": slice(0, layout.colours)}
        if layout.across:
            first = int((place + 0.5) / places * (frames // run)) * run
            fixed[layout.across] = slice(first, first + run)
        if other:
            plane = int((0.5 + place * GOLDEN) % 1 * layout.size(other))
            fixed[other] = slice(plane, plane + 1)
        for number in range(place * crops_per_place, (place + 1) * crops_per_place):
            y, x = crops[number % len(crops)]
            indices.append(layout.index(Y=y, X=x, **fixed))
    return _read_blocks(array, layout, indices)


def _read_blocks(array: Array, layout: Layout, indices: list[Index]) -> Blocks:
    channels, pieces = layout.size("C"), read(array, indices)
    axis = layout.axes.find("C")
    by_channel = [np.split(piece, channels, axis) if axis >= 0 else [piece] for piece in pieces]
    return [
        [layout.as_block(parts[channel]).astype(np.float64, order="C") for parts in by_channel]
        for channel in range(channels)
    ]


def _spans(size: int, longest: int) -> list[slice]:
    side = size // math.ceil(size / longest)
    return [slice(start, start + side) for start in range(0, size - side + 1, side)]
