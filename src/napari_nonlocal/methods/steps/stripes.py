"""Removing offsets of whole rows and columns, frame by frame.

A line is cut into segments. At each scale across the lines, what its segments have in common is
its offset, each counting by how flat the scene is there. That is removed with the Wiener gain that
the stripes' own strength earns, so that nothing happens where there are none.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.kernels.machine.interrupt import checkpoint
from napari_nonlocal.kernels.region import Reach, Region
from napari_nonlocal.noise.sample import Floats

_SEGMENT = 16  # pixels
_SEGMENTS = 16  # on each side
_SCALES = 6
_LINES = 129  # over which the stripes' strength is measured
REACH = Reach(0, (_SEGMENTS + 4) * _SEGMENT)

_EDGE = 5.0  # a step of so many deviations of the stripes' own belongs to the scene
_SURROUNDINGS = np.array([1, 1, 1, 1, 0, 0, 0, 0, 0, 1, 1, 1, 1]) / 8  # independent of the line
_CAUTION = 0.6
_LEEWAY = 2.0  # what has so many times the stripes' power is mostly the scene

_OFFSETS = np.arange(-_SEGMENTS, _SEGMENTS + 1)
# Many sCMOS sensors are read in two halves, so a stripe may end anywhere.
_WINDOWS = [np.ones(len(_OFFSETS)), 1.0 * (_OFFSETS <= 0), 1.0 * (_OFFSETS >= 0)]


def without_stripes(block: NDArray[Any], region: Region) -> Floats:
    """`region` of a block in the data's units. Masks and non-finite pixels stay as they are."""
    result = region.of(block).astype(np.float64)
    _, rows, columns = region.slices
    for colour, frame in np.ndindex(result.shape[:2]):
        checkpoint()
        plane = block[colour, region.start[0] + frame].astype(np.float64)
        plane[~(np.abs(plane) < 1e19)] = np.nan
        along_rows = _offsets(plane, region.anchor[2], rows, columns)
        along_columns = _offsets(plane.T, region.anchor[1], columns, rows)
        result[colour, frame] -= along_rows + along_columns.T
    return result


def _offsets(plane: Floats, anchor: int, rows: slice, columns: slice) -> Floats:
    """Of the rows of `plane`, whose first column is column `anchor` of the stack."""
    lead = anchor % _SEGMENT
    means, known = _segments(plane, lead)
    pixels = np.arange(columns.start, columns.stop) + lead
    if len(means) < _SEGMENT or means.shape[1] < 2:
        return np.zeros((rows.stop - rows.start, len(pixels)))
    offsets = _common_part(means, known)[rows]
    places = ((pixels + 0.5) / _SEGMENT - 0.5).clip(0, means.shape[1] - 1)
    before, share = places.astype(int), places % 1
    spread = offsets[:, before] * (1 - share) + offsets.take(before + 1, 1, mode="clip") * share
    return spread * known[rows, pixels // _SEGMENT]


def _segments(plane: Floats, lead: int) -> tuple[Floats, NDArray[np.bool_]]:
    """Each segment's mean less that of the first row, and whether it is more than a mask."""
    starts = np.arange(-lead, plane.shape[1], _SEGMENT).clip(0)
    steps = np.diff(plane, axis=0, prepend=plane[:1])
    finite = np.isfinite(steps)
    sums = np.add.reduceat(np.where(finite, steps, 0), starts, axis=1)
    means = np.cumsum(sums / np.maximum(np.add.reduceat(finite, starts, 1, int), 1), axis=0)
    varies = np.fmax.reduceat(plane, starts, axis=1) > np.fmin.reduceat(plane, starts, axis=1)
    return means, varies


def _common_part(means: Floats, known: NDArray[np.bool_]) -> Floats:
    steps = np.diff(means, axis=0, prepend=means[:1])
    precision = known / _roughness(steps, 4)
    choice = _best_window(steps, precision)
    step, error = _consensus(steps, precision, choice)
    strength, is_edge = _strength(step, error)
    edges, offsets = np.cumsum(step * is_edge, axis=0), np.zeros_like(means)
    impulse = 1.0 * (np.arange(2 ** (_SCALES + 2)) == 2 ** (_SCALES + 1))[:, None]
    for gap in (2**scale for scale in range(_SCALES)):
        (means, detail), (edges, of_edges) = _split(means, gap), _split(edges, gap)
        impulse, response = _split(impulse, gap)
        expected, radius = strength * np.sum(response**2), max(2 * gap, 4)
        common, error = _consensus(detail, known / _roughness(detail, radius), choice)
        common -= of_edges
        # The wider a structure is, the more segments it fools at once.
        doubt = _CAUTION * (1 + gap / 4) * error
        # An edge hides the stripes' own step, and so their level on its two sides.
        doubt += _down(2 * strength * is_edge, radius) * np.sum(np.cumsum(response) ** 2)
        found = _down(common**2, radius) / _LEEWAY
        offsets += common * expected / (np.maximum(expected + doubt, found) + 1e-300)
    return offsets


def _strength(step: Floats, error: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The stripes' variance, and the steps between lines that are too large to be theirs.

    Stripes are on every line and the scene's edges are not, so it is measured on the lines whose
    surroundings are the quietest.
    """
    variance = np.diff(step, axis=0, prepend=step[:1]) ** 2 / 6
    surroundings = ndimage.correlate1d(variance, _SURROUNDINGS, axis=0)
    rough = ndimage.percentile_filter(surroundings, 35, (_LINES // 2 + 1, 1))
    chosen = surroundings <= rough
    for _ in range(2):
        usual = chosen & (variance <= 12 * rough)
        count = _down(1.0 * usual, _LINES // 2) + 1e-9
        rough = _down(variance * usual, _LINES // 2) / count
    chance = _down(error / 2 * usual, _LINES // 2) / count
    return np.maximum(rough - 1.5 * chance, 0), step**2 > 2 * _EDGE**2 * np.maximum(
        rough, error / 2
    )


def _split(lines: Floats, gap: int) -> tuple[Floats, Floats]:
    """One level of the undecimated wavelet transform across lines."""
    taps = np.zeros(2 * gap + 1)
    taps[::gap] = 0.25, 0.5, 0.25
    coarse = ndimage.correlate1d(lines, taps, axis=0, mode="reflect")
    return coarse, lines - coarse


def _down(values: Floats, radius: int) -> Floats:
    return ndimage.correlate1d(values, np.full(2 * radius + 1, 1 / (2 * radius + 1)), axis=0)


def _roughness(detail: Floats, radius: int) -> Floats:
    """The variance that a segment does not share with those beside it; never zero."""
    padded, width = np.pad(detail, [(0, 0), (2, 2)], "reflect"), detail.shape[1]
    squares = np.sum([(padded[:, n : n + width] - detail) ** 2 for n in range(5)], axis=0)
    return _down(squares / 8, radius) + 1e-100


def _along(values: Floats, window: NDArray[Any]) -> Floats:
    return ndimage.correlate1d(values, window, axis=1, mode="constant")


def _consensus(values: Floats, precision: Floats, choice: NDArray[Any]) -> tuple[Floats, Floats]:
    """The weighted mean over each segment's window, and its variance."""
    total, weight = (
        np.choose(choice, [_along(part, window) for window in _WINDOWS])
        for part in (values * precision, precision)
    )
    return total / (weight + 1e-100), 1 / (weight + 1e-100)


def _best_window(steps: Floats, precision: Floats) -> NDArray[Any]:
    """The window whose other segments best foretell a segment's steps; both sides if in doubt."""
    errors = []
    for window, handicap in zip(_WINDOWS, (1.0, 1.05, 1.05), strict=True):
        others = window * (_OFFSETS != 0)
        foretold = _along(steps * precision, others) / (_along(precision, others) + 1e-100)
        error = _down((steps - foretold) ** 2 * precision, _LINES // 4)
        errors.append(handicap * _along(error, np.ones(3)))
    return np.argmin(errors, axis=0)
