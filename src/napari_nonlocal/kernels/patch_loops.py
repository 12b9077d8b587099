"""The patch-distance loop: for each shift, differences, window sum, weight and accumulation.

Buffers are in `SlabLayout`. Each pair of opposite shifts is computed once. Window sums are direct
rather than running, which would lose the small distances that follow a bright edge.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.jit import inlined, kernel
from napari_nonlocal.kernels.profiles import weight
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.simd import LANES, Vector, add, load, maximum, splat, store
from napari_nonlocal.kernels.vector_math import log

# The distance between two pixels: the log-likelihood ratio (eq. 9) of each kind of noise, scaled
# to approach the squared difference over the variance.
GAUSSIAN, POISSON, GAMMA = range(3)

# The volumes of the `sums` buffer. Differences are from the centre pixel, so that large
# intensities do not cancel in float32. There is one volume of differences for each colour.
WEIGHTS, SQUARED_WEIGHTS, SQUARED_DIFFERENCES, LARGEST_WEIGHT, DIFFERENCES = range(5)


Span = tuple[int, int]


class Loop(NamedTuple):
    """The sizes and switches of one call."""

    colours: int
    depth: int
    row: int
    slab: int
    volume: int
    first_slab: int
    last_slab: int
    first_frame: int
    last_frame: int
    patch_radius: int
    patch_half_depth: int
    metric: int
    profile: int
    blockwise: bool
    second_moments: bool
    largest_weight: bool
    shaped: bool  # patches are weighted by a window, and not plain squares


@inlined
def _sum_taps(source: Block, start: int, step: int, count: int) -> Vector:
    total = load(source, start)
    if count == 7:  # the usual patch: a constant count unrolls
        for tap in range(1, 7):
            total += load(source, start + tap * step)
        return total
    for tap in range(1, count):
        total += load(source, start + tap * step)
    return total


@inlined
def _widen(frames: Span, by: int, limits: Span) -> Span:
    return max(frames[0] - by, limits[0]), min(frames[1] + by, limits[1])


@inlined
def _pixel_distance(guide: Block, index: int, shift: int, metric: int) -> Vector:
    first, second = load(guide, index), load(guide, index + shift)
    difference = first - second
    if metric == GAUSSIAN:
        return difference * difference
    if metric == POISSON:
        # a·log a + b·log b - (a + b)·log((a + b) / 2) cancels in float32; this is within 1% of it.
        contrast = difference / maximum(first + second, 1e-9)
        q = contrast * contrast
        q4 = (q * q) * (q * q)
        return (difference * contrast) * (2.0 + q * (1 / 3 + q * 0.19) + q4 * q4 * 0.2493)
    return log(1.0 + difference * difference / maximum(first * second * 4.0, 1e-20)) * 4.0


@inlined
def _pixel_distances(
    loop: Loop, guide: Block, here: int, shift: int, frames: Span, work: Block, to: int
) -> None:
    for x in range(frames[0] * loop.row, frames[1] * loop.row, LANES):
        store(work, to + x, _pixel_distance(guide, here + x, shift, loop.metric))
    for colour in range(1, loop.colours):
        start = colour * loop.volume + here
        for x in range(frames[0] * loop.row, frames[1] * loop.row, LANES):
            add(work, to + x, _pixel_distance(guide, start + x, shift, loop.metric))


@inlined
def _sum_columns(
    loop: Loop, window: Block, work: Block, ring: int, newest: int, frames: Span, existing: Span
) -> int:
    """Sum a ring of slabs over the patch's rows and frames; return where the result is.

    A shaped patch is not separable, so it is summed over its columns here as well.
    """
    size = 2 * loop.patch_radius + 1
    over_rows, over_frames = loop.slab, 2 * loop.slab
    first, last = _widen(frames, loop.patch_half_depth, existing)
    if loop.shaped:
        for x in range(first * loop.row, last * loop.row, LANES):
            total = splat(0.0)
            for row in range(size):
                start = ring + (newest + 1 + row) % size * loop.slab + x - loop.patch_radius
                for column in range(size):
                    total += load(work, start + column) * window[row, column]
            store(work, over_rows + x, total)
    else:
        for x in range(first * loop.row, last * loop.row, LANES):
            store(work, over_rows + x, _sum_taps(work, ring + x, loop.slab, size))
    if loop.patch_half_depth == 0:
        return over_rows
    for frame in range(frames[0], frames[1]):
        first, last = _widen((frame, frame + 1), loop.patch_half_depth, existing)
        for x in range(0, loop.row, LANES):
            total = _sum_taps(work, over_rows + first * loop.row + x, loop.row, last - first)
            store(work, over_frames + frame * loop.row + x, total)
    return over_frames


@inlined
def _accumulate(
    loop: Loop, values: Block, sums: Block, here: int, shift: int, work: Block, pair: Span
) -> None:
    """Add the candidates at `shift` and `-shift`, whose weights start at `pair` in `work`."""
    for x in range(loop.first_frame * loop.row, loop.last_frame * loop.row, LANES):
        ahead, behind = load(work, pair[0] + x), load(work, pair[1] + x)
        index = here + x
        add(sums, index, ahead + behind)
        total, squares = _weighted_differences(values, index, shift, ahead, behind)
        add(sums, DIFFERENCES * loop.volume + index, total)
        pixel = index + loop.volume
        while pixel < loop.colours * loop.volume:
            total, more_squares = _weighted_differences(values, pixel, shift, ahead, behind)
            add(sums, DIFFERENCES * loop.volume + pixel, total)
            squares += more_squares
            pixel += loop.volume
        if loop.largest_weight:
            target = LARGEST_WEIGHT * loop.volume + index
            store(sums, target, maximum(load(sums, target), maximum(ahead, behind)))
        if loop.second_moments:
            add(sums, SQUARED_WEIGHTS * loop.volume + index, ahead * ahead + behind * behind)
            add(sums, SQUARED_DIFFERENCES * loop.volume + index, squares)


@inlined
def _weighted_differences(
    values: Block, index: int, shift: int, ahead: Vector, behind: Vector
) -> tuple[Vector, Vector]:
    centre = load(values, index)
    first, second = load(values, index + shift) - centre, load(values, index - shift) - centre
    weighted_first, weighted_second = ahead * first, behind * second
    return weighted_first + weighted_second, weighted_first * first + weighted_second * second


@kernel
def accumulate_shifts(
    loop: Loop,
    shifts: NDArray[np.int64],
    calibration: Block,
    window: Block,
    guide: Block,
    values: Block,
    sums: Block,
    work: Block,
) -> None:
    """Add the candidates at each shift (frames, rows >= 0, columns) and its opposite to `sums`.

    `calibration[n - 1]` holds the offset and factor that turn the distance between patches of
    n frames into z: patches are cut short at the ends of a stack.
    """
    radius, size = loop.patch_radius, 2 * loop.patch_radius + 1
    distance_ring, weight_ring = 3 * loop.slab, (3 + size) * loop.slab
    final_ring = (4 + 2 * size) * loop.slab
    left = 0 if loop.shaped else radius  # the columns that remain to be summed on each side
    spread = radius if loop.blockwise else 0
    spread_depth = loop.patch_half_depth if loop.blockwise else 0

    for number in range(len(shifts)):
        dt, dy, dx = shifts[number, 0], shifts[number, 1], shifts[number, 2]
        shift = dy * loop.slab + dt * loop.row + dx
        existing = max(0, -dt), min(loop.depth, loop.depth - dt)
        paired = _widen((loop.first_frame - max(dt, 0), loop.last_frame - min(dt, 0)), 0, existing)
        weighed = _widen(paired, spread_depth, existing)
        compared = _widen(weighed, loop.patch_half_depth, existing)
        top = loop.first_slab - dy
        # Pairs with a frame that does not exist are never written, and so weigh nothing.
        for x in range(final_ring - loop.slab, final_ring + (dy + 2) * loop.slab, LANES):
            store(work, x, splat(0.0))

        for y in range(top - spread - radius, loop.last_slab + spread + radius):
            slot = distance_ring + y % size * loop.slab
            _pixel_distances(loop, guide, y * loop.slab, shift, compared, work, slot)
            if y - radius < top - spread:
                continue

            columns = _sum_columns(loop, window, work, distance_ring, y, weighed, existing) - left
            final = final_ring + y % (dy + 1) * loop.slab
            slot = weight_ring + y % size * loop.slab if loop.blockwise else final
            for frame in range(weighed[0], weighed[1]):
                first, last = _widen((frame, frame + 1), loop.patch_half_depth, existing)
                offset, factor = calibration[last - first - 1, 0], calibration[last - first - 1, 1]
                for x in range(frame * loop.row, (frame + 1) * loop.row, LANES):
                    z = (_sum_taps(work, columns + x, 1, 2 * left + 1) - offset) * factor
                    store(work, slot + x, weight(z, loop.profile))
            centre = y - radius - spread
            if centre < top:
                continue

            if loop.blockwise:
                columns = _sum_columns(loop, window, work, weight_ring, y, paired, existing) - left
                for x in range(paired[0] * loop.row, paired[1] * loop.row, LANES):
                    store(work, final + x, _sum_taps(work, columns + x, 1, 2 * left + 1))

            if centre >= loop.first_slab:
                opposite = final_ring + (y - dy) % (dy + 1) * loop.slab - dt * loop.row - dx
                _accumulate(loop, values, sums, centre * loop.slab, shift, work, (final, opposite))
