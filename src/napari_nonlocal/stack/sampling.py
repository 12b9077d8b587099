"""A bounded sample of a stack, spread over it, and the same however the stack is chunked."""

import math

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.stack.axes import Layout
from napari_nonlocal.stack.source import Array, read

_NOISE_PIXELS = 1_200_000
_LONGEST_RUN = 32
_PLACES = 8  # each may cost a slow chunk
_GOLDEN = (math.sqrt(5) - 1) / 2


Sample = list[list[NDArray[np.float64]]]  # for each channel, some blocks


def noise_sample(array: Array, layout: Layout) -> Sample:
    """Wide blocks of a few consecutive frames."""
    layout = Layout.resolve(layout.shape, layout.axes)
    sample = _sample(array, layout, _NOISE_PIXELS, 256, 3)
    if all(any(map(_varies, blocks)) for blocks in sample):
        return sample
    # A mask can hide all but a small specimen, so look once more, harder.
    wider = _sample(array, layout, 8 * _NOISE_PIXELS, 256, 3)
    return [
        blocks if any(map(_varies, blocks)) else [*filter(_varies, more)][: len(blocks)] or blocks
        for blocks, more in zip(sample, wider, strict=True)
    ]


def _varies(block: NDArray[np.float64]) -> bool:
    return bool(np.fmax.reduce(block, None) > np.fmin.reduce(block, None))


def tuning_sample(array: Array, layout: Layout) -> Sample:
    """Fewer pixels, since they are denoised many times, in blocks such as the method will see."""
    if layout.across:
        return _sample(array, layout, 300_000, 80, 12)
    sample = _sample(array, Layout.resolve(layout.shape, layout.axes), 270_000, 256, 1)
    return [[block[:, :1] for block in blocks] for blocks in sample]


def fingerprint_sample(array: Array, layout: Layout) -> Sample:
    """Interrupted runs recognise their input by these pixels, so they must never change."""
    sample = _sample(array, Layout.resolve(layout.shape, layout.axes), 270_000, 256, 1)
    return [[block[:, :1] for block in blocks] for blocks in sample]


def _sample(array: Array, layout: Layout, pixels: int, side: int, shortest_run: int) -> Sample:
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
    # Multiples of the golden ratio spread evenly, however few of them are taken.
    crop_order = np.argsort((np.arange(len(crops)) - len(crops) // 2) * _GOLDEN % 1)

    indices = []
    for place in range(places):
        fixed = {"S": slice(0, layout.colours)}
        if layout.across:
            first = int((place + 0.5) / places * (frames // run)) * run
            fixed[layout.across] = slice(first, first + run)
        if other:
            plane = int((0.5 + place * _GOLDEN) % 1 * layout.size(other))
            fixed[other] = slice(plane, plane + 1)
        for number in range(place * crops_per_place, (place + 1) * crops_per_place):
            y, x = crops[crop_order[number % len(crops)]]
            indices.append(layout.index(Y=y, X=x, **fixed))

    pieces = read(array, indices)
    axis = layout.axes.find("C")
    by_channel = [np.split(piece, channels, axis) if axis >= 0 else [piece] for piece in pieces]
    return [
        [layout.as_block(parts[channel]).astype(np.float64, order="C") for parts in by_channel]
        for channel in range(channels)
    ]


def _spans(size: int, longest: int) -> list[slice]:
    side = size // math.ceil(size / longest)
    return [slice(start, start + side) for start in range(0, size - side + 1, side)]
