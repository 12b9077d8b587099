"""For every pixel of a plane, the nearby pixels whose disc-shaped patches are most like its own."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.buffers import aligned_zeros, round_up
from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.machine.jit import kernel
from napari_nonlocal.kernels.machine.simd import (
    LANES,
    TAG_BITS,
    load,
    maximum,
    minimum,
    splat,
    store,
    tagged,
)
from napari_nonlocal.kernels.region import Block, Halo, Integers, Region

_ROWS, _COLUMNS = 32, 32
_OUTSIDE = 1e30


class Neighbours(NamedTuple):
    """Arrays of (pixel, rank), nearest first. A small plane may leave the last ranks absent."""

    links: NDArray[np.int32]  # indices into the flattened plane; the pixel's own where absent
    distance: Block  # the L2 norm; 0 where absent
    present: NDArray[np.bool_]


@kernel
def _disc_distances(
    values: Block,
    outside: Block,
    corner: int,
    shifts: Integers,
    half_widths: Integers,
    lines: Block,
    distances: Block,
) -> None:
    """`lines[k]` sums squared differences over 2k + 1 pixels, and a disc is a stack of lines."""
    colours, height, row = values.shape
    radius, line_row, line = len(half_widths) // 2, lines.shape[2], lines.shape[1] * lines.shape[2]
    for number in range(len(shifts)):
        shift = shifts[number]
        for y in range(_ROWS + 2 * radius):
            for x in range(0, line_row, LANES):
                squares = splat(0.0)
                for colour in range(colours):
                    index = colour * height * row + corner + (y - radius) * row + x - radius
                    difference = load(values, index + shift) - load(values, index)
                    squares += difference * difference
                store(lines, y * line_row + x, squares)
        for y in range(_ROWS + 2 * radius):
            for x in range(y * line_row + radius, y * line_row + radius + _COLUMNS, LANES):
                total = load(lines, x)
                for half in range(1, radius + 1):
                    total += load(lines, x - half) + load(lines, x + half)
                    store(lines, half * line + x - radius, total)
        for y in range(_ROWS):
            for x in range(0, _COLUMNS, LANES):
                distance = load(outside, corner + y * row + x + shift)
                for dy in range(2 * radius + 1):
                    half = half_widths[dy]
                    start = half * line if half else radius
                    distance += load(lines, start + (y + dy) * line_row + x)
                # The shift's number rides in the lowest bits, so that it is sorted along.
                slot = (y * _COLUMNS + x) * distances.shape[1] + number * LANES
                store(distances, slot, tagged(distance + 1e-20, number))


@kernel
def _keep_least(distances: Block, best: Block) -> None:
    """An insertion sort in every lane, two entries at a time. Arrays are (vector, entry, lane)."""
    entries, count = distances.shape[1], best.shape[1]
    for vector in range(len(best)):
        for number in range(vector * entries, (vector + 1) * entries, 2):
            first, second = load(distances, number * LANES), load(distances, (number + 1) * LANES)
            for slot in range(vector * count * LANES, (vector + 1) * count * LANES, LANES):
                held = load(best, slot)
                held, first = minimum(held, first), maximum(held, first)
                held, second = minimum(held, second), maximum(held, second)
                store(best, slot, held)


def nearest_patches(plane: Block, patch_radius: int, search_radius: int, count: int) -> Neighbours:
    """`count` neighbours of each pixel, itself aside, from within the plane."""
    colours, _, height, width = plane.shape
    margin = patch_radius + search_radius
    padded_shape = height + 2 * margin + _ROWS, round_up(width + 2 * margin + _COLUMNS + LANES)
    values, outside = aligned_zeros(colours, *padded_shape), aligned_zeros(*padded_shape)
    mirrored = Region.whole(plane.shape).mirrored_of(plane, Halo(0, margin))[:, 0]
    values[:, : height + 2 * margin, : width + 2 * margin] = mirrored
    outside[...] = _OUTSIDE
    outside[margin : margin + height, margin : margin + width] = 0

    dy, dx = np.indices((2 * search_radius + 1,) * 2) - search_radius
    dy, dx = (d[(np.hypot(dy, dx) <= search_radius) & (np.hypot(dy, dx) > 0)] for d in (dy, dx))
    shifts, steps = dy * padded_shape[1] + dx, (dy * width + dx).astype(np.int32)
    half_widths = np.sqrt(patch_radius**2 - np.arange(-patch_radius, patch_radius + 1) ** 2)
    line_shape = _ROWS + 2 * patch_radius, round_up(_COLUMNS + 2 * patch_radius)
    lines = aligned_zeros(patch_radius + 1, *line_shape)
    distances, best = (aligned_zeros(_ROWS * _COLUMNS // LANES, n, LANES) for n in (len(dy), count))
    entries: Block = np.empty((height, width, count), np.float32)
    for top in range(0, height, _ROWS):
        for left in range(0, width, _COLUMNS):
            checkpoint()
            best.fill(_OUTSIDE)
            corner = (top + margin) * padded_shape[1] + left + margin
            _disc_distances(
                values, outside, corner, shifts, half_widths.astype(np.int64), lines, distances
            )
            _keep_least(distances, best)
            target = entries[top : top + _ROWS, left : left + _COLUMNS]
            ranked = best.swapaxes(1, 2).reshape(_ROWS, _COLUMNS, count)
            target[...] = ranked[: target.shape[0], : target.shape[1]]

    entries = entries.reshape(-1, count)
    present = entries < _OUTSIDE / 2
    index = steps.take(entries.view(np.int32) & (2**TAG_BITS - 1), mode="clip") * present
    index += np.arange(len(entries), dtype=np.int32)[:, None]
    return Neighbours(index, np.sqrt(entries, out=entries) * present, present)
