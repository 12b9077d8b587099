"""The patch-distance loop: for each shift, differences, window sum, weight and accumulation.

Buffers are in `SlabLayout`. Each pair of opposite shifts is computed once. Window sums are direct
rather than running, which would lose the small distances that follow a bright edge.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.jit import inlined, kernel
from napari_nonlocal.kernels.profiles import EXPONENTIAL, TWO_SIDED, weight
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.simd import LANES, Vector, add, load, maximum, splat, store
from napari_nonlocal.kernels.vector_math import log

# The distance between two pixels: the log-likelihood ratio (eq. 9) of each kind of noise, scaled
# to approach the squared difference over the variance.
GAUSSIAN, POISSON, GAMMA = range(3)

# The volumes of the `sums` buffer. Differences are from the centre pixel, so that large
# intensities do not cancel in float32. There is one volume of differences for each colour.
WEIGHTS, SQUARED_WEIGHTS, SQUARED_DIFFERENCES, LARGEST_WEIGHT, DIFFERENCES = range(5)


# The slabs of the `work` buffer. Rings of distances, weights and summed weights follow.
_DISTANCE_ROWS, _WEIGHT_ROWS, _FRAME_SUMS, _RINGS = range(1, 5)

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
    if count == 7:  # the usual patch, as a tree whose additions need not wait for each other
        near = load(source, start) + load(source, start + step)
        middle = load(source, start + 2 * step) + load(source, start + 3 * step)
        far = load(source, start + 4 * step) + load(source, start + 5 * step)
        return (near + middle) + (far + load(source, start + 6 * step))
    total = load(source, start)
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
def _distances_and_rows(
    loop: Loop, guide: Block, y: int, shift: int, frames: Span, work: Block, ring: int
) -> None:
    """`_pixel_distances` and `_sum_rows` in one pass, for grey 7×7 patches of Gaussian noise."""
    slots = _slots(ring, y, loop.slab)
    for x in range(frames[0] * loop.row, frames[1] * loop.row, LANES):
        distance = _pixel_distance(guide, y * loop.slab + x, shift, GAUSSIAN)
        _push(work, slots, x, distance, _DISTANCE_ROWS * loop.slab)


@inlined
def _weights_and_rows(
    loop: Loop,
    work: Block,
    columns: int,
    ring: int,
    y: int,
    start: int,
    offset: float,
    factor: float,
) -> None:
    """`_weigh_row` and `_sum_rows` in one pass, for R-NL's 7×7 patches."""
    slots = _slots(ring, y, loop.slab)
    for x in range(start, start + loop.row, LANES):
        z = _sum_taps(work, columns + x, 1, 7) * factor - offset * factor
        _push(work, slots, x, weight(z, TWO_SIDED), _WEIGHT_ROWS * loop.slab)


@inlined
def _slots(ring: int, y: int, slab: int) -> tuple[int, ...]:
    """A ring of seven slabs, the one for row `y` first."""
    return (
        ring + y % 7 * slab,
        ring + (y + 1) % 7 * slab,
        ring + (y + 2) % 7 * slab,
        ring + (y + 3) % 7 * slab,
        ring + (y + 4) % 7 * slab,
        ring + (y + 5) % 7 * slab,
        ring + (y + 6) % 7 * slab,
    )


@inlined
def _push(work: Block, slots: tuple[int, ...], x: int, newest: Vector, to: int) -> None:
    """Put a vector into the ring, and the ring's sum into the slab at `to`."""
    older = load(work, slots[1] + x) + load(work, slots[2] + x) + load(work, slots[3] + x)
    newer = load(work, slots[4] + x) + load(work, slots[5] + x) + load(work, slots[6] + x)
    store(work, slots[0] + x, newest)
    store(work, to + x, older + newer + newest)


@inlined
def _sum_rows(
    loop: Loop, window: Block, work: Block, ring: int, newest: int, frames: Span, over_rows: int
) -> None:
    """Sum a ring of slabs over the patch's rows, into the slab at `over_rows`.

    A shaped patch is not separable, so it is summed over its columns here as well.
    """
    size = 2 * loop.patch_radius + 1
    first, last = frames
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


@inlined
def _sum_frames(loop: Loop, work: Block, over_rows: int, frames: Span, existing: Span) -> int:
    """Go on to sum over the patch's frames, and return where the result is."""
    over_frames = _FRAME_SUMS * loop.slab
    if loop.patch_half_depth == 0:
        return over_rows
    for frame in range(frames[0], frames[1]):
        first, last = _widen((frame, frame + 1), loop.patch_half_depth, existing)
        for x in range(0, loop.row, LANES):
            total = _sum_taps(work, over_rows + first * loop.row + x, loop.row, last - first)
            store(work, over_frames + frame * loop.row + x, total)
    return over_frames


@inlined
def _weigh_row(
    work: Block, row: tuple[int, int, int], taps: int, offset: float, factor: float, profile: int
) -> None:
    source, target, length = row
    for x in range(0, length, LANES):
        z = _sum_taps(work, source + x, 1, taps) * factor - offset * factor
        store(work, target + x, weight(z, profile))


@inlined
def _accumulate(
    loop: Loop, values: Block, sums: Block, here: int, shift: int, work: Block, pair: Span
) -> None:
    """Add the candidates at `shift` and `-shift`, whose weights start at `pair` in `work`."""
    start, stop = loop.first_frame * loop.row, loop.last_frame * loop.row
    for colour in range(loop.colours):
        plane = colour * loop.volume
        for x in range(start, stop, LANES):
            ahead, behind, index = load(work, pair[0] + x), load(work, pair[1] + x), here + x
            total, squares = _weighted_differences(values, plane + index, shift, ahead, behind)
            add(sums, DIFFERENCES * loop.volume + plane + index, total)
            if colour == 0:
                add(sums, WEIGHTS * loop.volume + index, ahead + behind)
            if loop.second_moments:
                add(sums, SQUARED_DIFFERENCES * loop.volume + index, squares)
                if colour == 0:
                    add(
                        sums, SQUARED_WEIGHTS * loop.volume + index, ahead * ahead + behind * behind
                    )
    if loop.largest_weight:
        for x in range(start, stop, LANES):
            larger = maximum(load(work, pair[0] + x), load(work, pair[1] + x))
            target = LARGEST_WEIGHT * loop.volume + here + x
            store(sums, target, maximum(load(sums, target), larger))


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
    distance_rows, weight_rows = _DISTANCE_ROWS * loop.slab, _WEIGHT_ROWS * loop.slab
    distance_ring, weight_ring = _RINGS * loop.slab, (_RINGS + size) * loop.slab
    final_ring = (_RINGS + 2 * size + 1) * loop.slab
    left = 0 if loop.shaped else radius  # the columns that remain to be summed on each side
    fused_distances = (
        size == 7 and loop.colours == 1 and loop.metric == GAUSSIAN and not loop.shaped
    )
    fused_weights = left == 3 and loop.blockwise and loop.profile == TWO_SIDED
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
            if fused_distances:
                _distances_and_rows(loop, guide, y, shift, compared, work, distance_ring)
            else:
                _pixel_distances(loop, guide, y * loop.slab, shift, compared, work, slot)
            if y - radius < top - spread:
                continue

            if not fused_distances:
                _sum_rows(loop, window, work, distance_ring, y, compared, distance_rows)
            columns = _sum_frames(loop, work, distance_rows, weighed, existing) - left
            final = final_ring + y % (dy + 1) * loop.slab
            slot = weight_ring + y % size * loop.slab if loop.blockwise else final
            for frame in range(weighed[0], weighed[1]):
                first, last = _widen((frame, frame + 1), loop.patch_half_depth, existing)
                offset, factor = calibration[last - first - 1, 0], calibration[last - first - 1, 1]
                row = columns + frame * loop.row, slot + frame * loop.row, loop.row
                if fused_weights:
                    start = frame * loop.row
                    _weights_and_rows(loop, work, columns, weight_ring, y, start, offset, factor)
                elif left == 3 and loop.profile == EXPONENTIAL:
                    _weigh_row(work, row, 7, offset, factor, EXPONENTIAL)  # has no branches
                else:
                    _weigh_row(work, row, 2 * left + 1, offset, factor, loop.profile)
            centre = y - radius - spread
            if centre < top:
                continue

            if loop.blockwise:
                if not fused_weights:
                    _sum_rows(loop, window, work, weight_ring, y, weighed, weight_rows)
                columns = _sum_frames(loop, work, weight_rows, paired, existing) - left
                for x in range(paired[0] * loop.row, paired[1] * loop.row, LANES):
                    store(work, final + x, _sum_taps(work, columns + x, 1, 2 * left + 1))

            if centre >= loop.first_slab:
                opposite = final_ring + (y - dy) % (dy + 1) * loop.slab - dt * loop.row - dx
                _accumulate(loop, values, sums, centre * loop.slab, shift, work, (final, opposite))
