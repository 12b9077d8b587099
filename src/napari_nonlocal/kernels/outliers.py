"""Finding lone outliers in a plane, such as cosmic rays. NaN marks the pixels to ignore."""

import numpy as np

from napari_nonlocal.kernels.fills import Mask
from napari_nonlocal.kernels.machine.buffers import contiguous
from napari_nonlocal.kernels.machine.jit import called, inlined, kernel
from napari_nonlocal.kernels.machine.lanes import lanes_below, lowest_bit
from napari_nonlocal.kernels.machine.simd import LANES, load, maximum
from napari_nonlocal.kernels.region import Block
from napari_nonlocal.kernels.total_variation import NoiseLevelFunction

_RADIUS = 2  # pixels
_FEWEST_NEIGHBOURS = 8


@inlined
def _variance(nlf: tuple[float, float, float], intensity: float) -> float:
    floor, linear, quadratic = nlf
    return max(floor, intensity * (linear + quadratic * intensity))


@called
def _range_around(plane: Block, y: int, x: int) -> tuple[float, float]:
    """Return the second lowest and highest neighbour, so that two outliers may touch."""
    lowest, low, high, highest, count = np.inf, np.inf, -np.inf, -np.inf, 0
    for row in range(max(y - _RADIUS, 0), min(y + _RADIUS + 1, plane.shape[0])):
        for column in range(max(x - _RADIUS, 0), min(x + _RADIUS + 1, plane.shape[1])):
            value = plane[row, column]
            if (row != y or column != x) and not np.isnan(value):
                lowest, low = min(lowest, value), min(low, max(lowest, value))
                highest, high = max(highest, value), max(high, min(highest, value))
                count += 1
    return (low, high) if count >= _FEWEST_NEIGHBOURS else (np.nan, np.nan)


@called
def _is_outlier(
    plane: Block, y: int, x: int, nlf: tuple[float, float, float], deviations: float, ranges: float
) -> bool:
    row = plane[y]
    value, left, right = row[x], row[max(x - 1, 0)], row[min(x + 1, len(row) - 1)]
    calm = (deviations / 2) ** 2 * _variance(nlf, (value + left) / 2)
    if np.isnan(value) or ((value - left) ** 2 < calm and (value - right) ** 2 < calm):
        return False
    low, high = _range_around(plane, y, x)
    level = (low + high) / 2
    # Counts have a long upper tail, so a bright pixel is held to the variance halfway up.
    sigma = np.sqrt(_variance(nlf, max(level, (level + value) / 2)))
    distance = abs(value - level)
    return distance > deviations * sigma and distance > ranges * (high - low)


@inlined
def _suspects(plane: Block, at: int, nlf: tuple[float, float, float], deviations: float) -> int:
    """Return a bit for each pixel of a vector that is not surely close to those beside it."""
    value, left, right = load(plane, at), load(plane, at - 1), load(plane, at + 1)
    mean, (floor, linear, quadratic) = (value + left) * 0.5, nlf
    calm = maximum(mean * (mean * quadratic + linear), floor) * (0.99 * (deviations / 2) ** 2)
    left, right = value - left, value - right
    return ~(lanes_below(left * left, calm) & lanes_below(right * right, calm)) & (2**LANES - 1)


@kernel
def _mark(
    plane: Block, nlf: tuple[float, float, float], deviations: float, ranges: float, found: Mask
) -> None:
    width = plane.shape[1]
    for y in range(plane.shape[0]):
        for x in (0, width - 1):
            found[y, x] = _is_outlier(plane, y, x, nlf, deviations, ranges)
        for start in range(1, width - 1, LANES):
            first = max(min(start, width - 1 - LANES), 1)
            if width < LANES + 2:
                bits = 2 ** (width - 2) - 1
            else:
                bits = _suspects(plane, y * width + first, nlf, deviations)
            while bits:
                x, bits = first + lowest_bit(bits), bits & (bits - 1)
                found[y, x] = _is_outlier(plane, y, x, nlf, deviations, ranges)


def find_outliers(plane: Block, nlf: NoiseLevelFunction, deviations: float, ranges: float) -> Mask:
    """They lie so many σ from the pixels around them, and so many times the range of those."""
    found, terms = np.zeros(plane.shape, bool), (nlf.floor, nlf.linear, nlf.quadratic)
    floor, linear, quadratic = map(float, terms)
    plane = contiguous(plane)
    _mark(plane, (floor, linear, quadratic), float(deviations), float(ranges), found)
    return found
