"""Finding constant fills in a plane: borders, masks, saturated areas and burnt-in labels.

Pixels are also equal by chance, where photons are few or a codec has flattened them. So a flat area
counts only if the data around it are unlike it, or if there are no other data near.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.machine.jit import called, inlined, kernel
from napari_nonlocal.kernels.machine.lanes import lanes_below, lowest_bit
from napari_nonlocal.kernels.machine.simd import (
    LANES,
    absolute,
    if_less,
    load,
    maximum,
    minimum,
    splat,
)
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.rescaling import rescaled
from napari_nonlocal.kernels.smoothing import smooth

Mask = NDArray[np.bool_]

_SQUARE, _RUN = 4, 12  # pixels: the smallest flat square, and the shortest flat line
_RIM = 3  # pixels beyond a flat area that are compared with it
_LABEL_RADIUS, _LABEL_PIXELS = 4, 6
_TINY, _SAMPLING_STEP = 1e-37, 61
_GROWTH = 3  # pixels by which a fill extends into its ragged edge
MARGIN = _RUN + _GROWTH + 1  # pixels that are read, beyond the radius of the evidence


@kernel
def _may_have_flats(plane: Any) -> bool:
    """Compare a few pixels of each square and line, which is far quicker than marking them."""
    height, width = plane.shape
    count = 0
    for y in range(height):
        row, above, top = plane[y], plane[max(y - 1, 0)], plane[max(y - _SQUARE + 1, 0)]
        for x in range(width - _SQUARE + 1 if y >= _SQUARE - 1 else 0):
            sides = (row[x] == row[x + 1]) & (row[x] == row[x + _SQUARE - 1]) & (row[x] == top[x])
            count += sides & (row[x] == above[x]) & (row[x] == top[x + _SQUARE - 1])
        for x in range(width - _RUN + 1):
            is_line = True
            for n in range(1, _RUN, 2):
                is_line &= row[x] == row[x + n]
            count += is_line
        if y >= _RUN - 1:
            a, b, c, d = plane[y - 3], plane[y - 5], plane[y - 8], plane[y - _RUN + 1]
            for x in range(width):
                is_line = (row[x] == above[x]) & (row[x] == a[x]) & (row[x] == b[x])
                count += is_line & (row[x] == c[x]) & (row[x] == d[x])
    return count > 0


@kernel
def _mark_flat(plane: Any, heights: Any, squares: Any, flat: Mask) -> None:
    """For each column, `heights` counts the rows of equal pixels, and `squares` of equal runs."""
    for y in range(plane.shape[0]):
        row, above, width = plane[y], plane[max(y - 1, 0)], 0
        for x in range(len(row)):
            continues = row[x] == above[x]
            width = width * (row[x] == row[max(x - 1, 0)]) + 1
            heights[x] = heights[x] * continues + 1
            squares[x] = (squares[x] * continues + 1) * (width >= _SQUARE)
            if squares[x] >= _SQUARE:
                for n in range(_SQUARE**2):
                    flat[y - n // _SQUARE, x - n % _SQUARE] = True
            if width >= _RUN:
                for n in range(_RUN if width == _RUN else 1):
                    flat[y, x - n] = True
            if heights[x] >= _RUN:
                for n in range(_RUN if heights[x] == _RUN else 1):
                    flat[y - n, x] = True


@called
def _is_unlike(plane: Any, y: int, x: int, dy: int, dx: int) -> bool:
    """Say whether the pixels beyond (y, x) differ from it by more than two steps of the data."""
    height, width = plane.shape
    distance, step = 0.0, np.inf
    for n in range(1, _RIM + 1):
        row, column = min(max(y + n * dy, 0), height - 1), min(max(x + n * dx, 0), width - 1)
        if plane[row, column] == plane[y, x]:
            return False
        distance += abs(plane[row, column] - plane[y, x]) / _RIM
    for row in range(max(y + 2 * dy - 2, 0), min(y + 2 * dy + 3, height)):
        for column in range(max(x + 2 * dx - 2, 1), min(x + 2 * dx + 3, width)):
            for other in (plane[row, column - 1], plane[max(row - 1, 0), column]):
                if 0 < abs(plane[row, column] - other) < step:
                    step = abs(plane[row, column] - other)
    return distance > 2 * step


@kernel
def _vote_on_rims(plane: Any, flat: Mask, votes: Block) -> None:
    height, width = plane.shape
    for y in range(height):
        for x in range(width):
            if not flat[y, x]:
                continue
            for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                row, column = min(max(y + dy, 0), height - 1), min(max(x + dx, 0), width - 1)
                if not flat[row, column] and not np.isnan(plane[row, column]):
                    votes[y, x] += 1 if _is_unlike(plane, y, x, dy, dx) else -1


@called
def _is_label(plane: Any, y: int, x: int) -> bool:
    """Say whether several pixels near have this value, and the others are noisy and far from it."""
    height, width = plane.shape
    value, equal, pairs, changes = plane[y, x], 0, 0, 0
    lowest, highest = np.inf, -np.inf
    for row in range(max(y - _LABEL_RADIUS, 0), min(y + _LABEL_RADIUS + 1, height)):
        for column in range(max(x - _LABEL_RADIUS, 1), min(x + _LABEL_RADIUS + 1, width)):
            own, left = plane[row, column], plane[row, column - 1]
            equal += own == value
            if abs(own - value) > 0:
                lowest, highest = min(lowest, own), max(highest, own)
                if abs(left - value) > 0:
                    pairs, changes = pairs + 1, changes + (own != left)
        if lowest < value < highest:
            return False
    is_apart = max(lowest - value, value - highest) > 1.1 * (highest - lowest)
    return is_apart and _LABEL_PIXELS <= equal < 2 * pairs < 4 * changes


@inlined
def _strokes(plane: Block, at: int) -> int:
    """Return a bit for each pixel that, with a few equal ones, stands out of its 3×3 square."""
    value, equal = load(plane, at), splat(0.0)
    lowest, highest = splat(np.inf), splat(-np.inf)
    for row in range(at - plane.shape[1], at + 2 * plane.shape[1], plane.shape[1]):
        for n in range(row - 1, row + 2):
            other = load(plane, n)
            distance = absolute(other - value)
            equal += if_less(distance, _TINY, 1.0, 0.0)
            lowest = minimum(if_less(distance, _TINY, np.inf, other), lowest)
            highest = maximum(if_less(distance, _TINY, -np.inf, other), highest)
    spread = highest - lowest
    is_apart = lanes_below(spread, maximum(lowest - value, value - highest))
    is_few = lanes_below(absolute(equal - 4.5), splat(2.0))
    return is_apart & is_few & lanes_below(splat(0.0), spread)


@kernel
def _mark_labels(plane: Any, wide: Block, fills: Mask) -> None:
    """`wide` is the plane in float32, at least a vector and its margins wide."""
    height, width = plane.shape
    for y in range(1, height - 1):
        for start in range(1, width - 1, LANES):
            first = min(start, wide.shape[1] - 1 - LANES)
            bits = _strokes(wide, y * wide.shape[1] + first)
            while bits:
                x, bits = first + lowest_bit(bits), bits & (bits - 1)
                if x < width - 1:
                    fills[y, x] = _is_label(plane, y, x)


@kernel
def _grow(plane: Any, before: Mask, fills: Mask) -> None:
    height, width = plane.shape
    for y in range(height):
        for x in range(width):
            if before[y, x]:
                for row in range(max(y - 1, 0), min(y + 2, height)):
                    for column in range(max(x - 1, 0), min(x + 2, width)):
                        fills[row, column] |= plane[row, column] == plane[y, x]


def _for_vectors(plane: NDArray[np.floating]) -> Block:
    if plane.dtype != np.float32:  # neither a large offset nor a tiny unit may cost its digits
        some = plane[np.isfinite(plane)][::_SAMPLING_STEP]
        origin = np.median(some) if some.size else 0.0
        plane = rescaled(plane, origin, np.abs(some - origin).max(initial=0) or 1.0, 1e30)
    lacking = LANES + 2 - plane.shape[1]
    return np.pad(plane, [(0, 0), (0, lacking)]) if lacking > 0 else plane


def find_fills(plane: NDArray[np.floating], radius: int) -> Mask:
    """A flat area is judged by the parts of its rim that lie within `radius` of each pixel."""
    plane = np.require(plane, requirements=("C", "W"))
    flat, fills = np.zeros((2, *plane.shape), bool)
    _mark_labels(plane, _for_vectors(plane), fills)
    if _may_have_flats(plane):
        heights, squares = np.zeros((2, plane.shape[1]), np.int64)
        _mark_flat(plane, heights, squares, flat)
        votes = np.zeros(plane.shape, np.float32)
        _vote_on_rims(plane, flat, votes)
        fills |= flat & (smooth(votes[None], np.ones(2 * radius + 1))[0] >= 0)
    for _ in range(_GROWTH if fills.any() else 0):
        _grow(plane, fills.copy(), fills)
    return fills
