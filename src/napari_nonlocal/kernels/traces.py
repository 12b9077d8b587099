"""Between overlapping square blocks of a movie and their traces along a few shapes.

Movies are (frames, height, width), with a vector to spare at the end of each row. Each row of a
block is one vector, of which a mask picks the lanes that count.
"""

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.machine.lanes import total
from napari_nonlocal.kernels.machine.simd import LANES, add, load, maximum, splat, sqrt, store
from napari_nonlocal.kernels.region import Block

Integers = NDArray[np.int64]


@kernel
def standard_changes(
    movie: Block,
    corners: Integers,
    mask: Block,
    law: tuple[float, float],
    changes: Block,
    means: Block,
    sigmas: Block,
    grams: Block,
) -> None:
    """For each block: its frames less their mean, in σ; and the products between those frames.

    `corners` are flat, and `law` is the noise's least variance and its variance for each count.
    """
    frames, width, plane = len(movie), movie.shape[2], movie.shape[1] * movie.shape[2]
    length = means.shape[1]
    for block, corner in enumerate(corners):
        own = changes[block]
        for x in range(0, length, LANES):
            at, mean = corner + x // LANES * width, splat(0.0)
            for frame in range(frames):
                mean += load(movie, frame * plane + at)
            mean *= 1 / frames
            sigma = sqrt(maximum(mean * law[1], law[0]))
            store(means[block], x, mean)
            store(sigmas[block], x, sigma)
            scale = load(mask, 0) / sigma
            for frame in range(frames):
                store(own, frame * length + x, (load(movie, frame * plane + at) - mean) * scale)
        for first in range(frames):
            for second in range(first + 1):
                product = splat(0.0)
                for x in range(0, length, LANES):
                    product += load(own, first * length + x) * load(own, second * length + x)
                grams[block, first, second] = grams[block, second, first] = total(product)


@kernel
def combine_frames(weights: Block, changes: Block, counts: Integers, shapes: Block) -> None:
    """shapes[block, :count] = weights[block, :count] @ changes[block]."""
    length = changes.shape[2]
    for block, count in enumerate(counts):
        for shape in range(count):
            for x in range(0, length, LANES):
                pixels = splat(0.0)
                for frame in range(changes.shape[1]):
                    pixels += (
                        load(changes[block], frame * length + x) * weights[block, shape, frame]
                    )
                store(shapes[block], shape * length + x, pixels)


@kernel
def read_traces(
    noisy: Block,
    estimate: Block,
    corners: Integers,
    law: tuple[float, float],
    means: Block,
    readers: Block,
    counts: Integers,
    traces: Block,
) -> None:
    """Fill (3, frames, traces): the data's, the estimate's, and the variance of the data's."""
    width, plane, length = noisy.shape[2], noisy.shape[1] * noisy.shape[2], means.shape[1]
    for frame in range(len(noisy)):
        trace = 0
        for block, corner in enumerate(corners):
            for shape in range(counts[block]):
                measured, estimated, variance = splat(0.0), splat(0.0), splat(0.0)
                for x in range(0, length, LANES):
                    at = frame * plane + corner + x // LANES * width
                    reader, mean = load(readers[block], shape * length + x), load(means[block], x)
                    pixels = load(estimate, at)
                    measured += reader * (load(noisy, at) - mean)
                    estimated += reader * (pixels - mean)
                    variance += reader * reader * maximum(pixels * law[1], law[0])
                traces[0, frame, trace] = total(measured)
                traces[1, frame, trace] = total(estimated)
                traces[2, frame, trace] = total(variance)
                trace += 1


@kernel
def add_traces(
    traces: Block, corners: Integers, shapes: Block, counts: Integers, movie: Block
) -> None:
    """Add each of (frames, traces) times its shape."""
    width, plane, length = movie.shape[2], movie.shape[1] * movie.shape[2], shapes.shape[2]
    for frame in range(len(movie)):
        trace = 0
        for block, corner in enumerate(corners):
            for shape in range(counts[block]):
                amount = traces[frame, trace]
                if amount != 0:
                    for x in range(0, length, LANES):
                        at = frame * plane + corner + x // LANES * width
                        add(movie, at, load(shapes[block], shape * length + x) * amount)
                trace += 1
