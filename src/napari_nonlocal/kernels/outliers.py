"""Finding lone outliers in a plane, such as cosmic rays. NaN marks the pixels to ignore."""

import numpy as np

from napari_nonlocal.kernels.fills import Mask
from napari_nonlocal.kernels.machine.buffers import contiguous
from napari_nonlocal.kernels.machine.jit import called, inlined, kernel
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


@kernel
def _mark(
    plane: Block, nlf: tuple[float, float, float], deviations: float, ranges: float, found: Mask
) -> None:
    for y in range(plane.shape[0]):
        row, steps = plane[y], 0
        for x in range(len(row) - 1):  # nearly every row is calm, which this finds in vectors
            variance = min(_variance(nlf, row[x]), _variance(nlf, row[x + 1]))
            steps += not (row[x + 1] - row[x]) ** 2 < (deviations / 2) ** 2 * variance
        for x in range(len(row) if steps else 0):
            value, left, right = row[x], row[max(x - 1, 0)], row[min(x + 1, len(row) - 1)]
            calm = (deviations / 2) ** 2 * _variance(nlf, (value + left) / 2)
            if np.isnan(value) or ((value - left) ** 2 < calm and (value - right) ** 2 < calm):
                continue
            low, high = _range_around(plane, y, x)
            level = (low + high) / 2
            # Counts have a long upper tail, so a bright pixel is held to the variance halfway up.
            sigma = np.sqrt(_variance(nlf, max(level, (level + value) / 2)))
            distance = abs(value - level)
            found[y, x] = distance > deviations * sigma and distance > ranges * (high - low)


def find_outliers(plane: Block, nlf: NoiseLevelFunction, deviations: float, ranges: float) -> Mask:
    """They lie so many σ from the pixels around them, and so many times the range of those."""
    found, terms = np.zeros(plane.shape, bool), (nlf.floor, nlf.linear, nlf.quadratic)
    floor, linear, quadratic = map(float, terms)
    plane = contiguous(plane)
    _mark(plane, (floor, linear, quadratic), float(deviations), float(ranges), found)
    return found
