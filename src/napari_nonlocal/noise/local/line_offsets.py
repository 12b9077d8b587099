"""The offsets that a camera adds to whole lines. Arrays are (segments of a line, lines).

At each scale across the lines, what a line's segments have in common is its offset, each counting
by how flat the scene is there. It gets the Wiener gain that the stripes' own strength earns, so
that nothing is found where there are none.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.noise.sample import Floats

_WINDOW = 8  # segments on each side
SEGMENTS_REACHED = _WINDOW + 1
_SCALES = 6
_LINES = 64  # on each side, over which the stripes' strength is measured
_SURROUNDINGS = np.array([1, 1, 1, 1, 0, 0, 0, 0, 0, 1, 1, 1, 1]) / 8  # independent of the line

_EDGE = 5.0  # a step of so many deviations of the stripes' own belongs to the scene
_CAUTION = 0.6
_LEEWAY = 2.0  # what has so many times the stripes' power is mostly the scene
_TINY = 1e-100


class _Sides(NamedTuple):
    """A segment's own value, and the sums over the window before it and after it."""

    own: Floats
    before: Floats
    after: Floats

    @classmethod
    def of(cls, values: Floats, wanted: slice) -> "_Sides":
        padded = np.pad(values, [(_WINDOW, _WINDOW), (0, 0)])
        shifted = [padded[wanted.start + n : wanted.stop + n] for n in range(2 * _WINDOW + 1)]
        return cls(
            shifted[_WINDOW],
            reduce(np.add, shifted[:_WINDOW]),
            reduce(np.add, shifted[_WINDOW + 1 :]),
        )

    def others(self, choice: Any) -> Floats:
        """On both sides for 0, before for 1, and after for 2."""
        return self.before * (choice != 2) + self.after * (choice != 1)


def line_offsets(means: Floats, known: NDArray[np.bool_], wanted: slice) -> Floats:
    """On the `wanted` segments, given every segment's mean and whether that can be used."""
    steps = np.diff(means, prepend=means[:, :1])
    sums = _weighted(steps, known, 4, wanted)
    choice = _best_side(steps[wanted], *sums)
    step, error = _consensus(*sums, choice)
    strength, is_edge = _strength(step, error)

    edges, offsets = np.cumsum(step * is_edge, axis=1), np.zeros_like(step)
    impulse = 1.0 * (np.arange(2 ** (_SCALES + 2)) == 2 ** (_SCALES + 1))[None]
    for gap in (2**scale for scale in range(_SCALES)):
        (means, detail), (edges, of_edges) = _split(means, gap), _split(edges, gap)
        impulse, response = _split(impulse, gap)
        expected, radius = strength * np.sum(response**2), max(2 * gap, 4)
        common, error = _consensus(*_weighted(detail, known, radius, wanted), choice)
        common -= of_edges
        # The wider a structure is, the more segments it fools at once.
        doubt = _CAUTION * (1 + gap / 4) * error
        # An edge hides the stripes' own step, and so their level on its two sides.
        doubt += _across(2 * strength * is_edge, radius) * np.sum(np.cumsum(response) ** 2)
        found = _across(common**2, radius) / _LEEWAY
        offsets += common * expected / (np.maximum(expected + doubt, found) + _TINY)
    return offsets


def _weighted(
    values: Floats, known: NDArray[np.bool_], radius: int, wanted: slice
) -> tuple[_Sides, _Sides]:
    """Sums of the values over the variance that neighbours do not share, and of those weights."""
    squares = np.pad(np.diff(values, axis=0) ** 2, [(1, 1), (0, 0)], "edge")
    precision = known / (_across(squares[1:] + squares[:-1], radius) / 4 + _TINY)
    return _Sides.of(values * precision, wanted), _Sides.of(precision, wanted)


def _consensus(totals: _Sides, weights: _Sides, choice: NDArray[Any]) -> tuple[Floats, Floats]:
    """The weighted mean over each segment's window, and its variance."""
    variance = 1 / (weights.own + weights.others(choice) + _TINY)
    return (totals.own + totals.others(choice)) * variance, variance


def _best_side(steps: Floats, totals: _Sides, weights: _Sides) -> NDArray[Any]:
    """Whose segments best foretell a segment's steps; both sides' if in doubt.

    Many sCMOS sensors are read in two halves, so a stripe may end anywhere.
    """
    errors = []
    for choice, handicap in enumerate((1.0, 1.1, 1.1)):
        foretold = totals.others(choice) / (weights.others(choice) + _TINY)
        errors.append(handicap * _across((steps - foretold) ** 2 * weights.own, _LINES))
    return np.argmin(errors, axis=0)


def _strength(step: Floats, error: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """The stripes' variance, and the steps between lines that are too large to be theirs.

    Stripes are on every line and the scene's edges are not, so it is measured on the lines whose
    surroundings are the quietest.
    """
    variance = np.diff(step, prepend=step[:, :1]) ** 2 / 6
    surroundings = ndimage.correlate1d(variance, _SURROUNDINGS)
    rough = _percentile(surroundings, 35, _LINES // 2)
    chosen = surroundings <= rough
    for _ in range(2):
        usual = chosen & (variance <= 12 * rough)
        count = _across(1.0 * usual, _LINES) + 1e-9
        rough = _across(variance * usual, _LINES) / count
    # Nor do stripes leave runs of flat lines: the quietest tenth of such runs have a fifth of it.
    rough = np.minimum(rough, 6 * _percentile(_across(variance, 2), 10, _LINES))
    chance = _across(error / 2 * usual * (error < 0.1 / _TINY), _LINES) / count
    return np.maximum(rough - 1.5 * chance, 0), step**2 > 2 * _EDGE**2 * np.maximum(
        rough, error / 2
    )


def _percentile(lines: Floats, percent: float, radius: int) -> Floats:
    return np.array([ndimage.percentile_filter(one, percent, 2 * radius + 1) for one in lines])


def _split(lines: Floats, gap: int) -> tuple[Floats, Floats]:
    """One level of the undecimated wavelet transform across lines."""
    padded = np.pad(lines, [(0, 0), (gap, gap)], "symmetric")
    coarse = (padded[:, : -2 * gap] + padded[:, 2 * gap :]) / 4 + lines / 2
    return coarse, lines - coarse


def _across(squares: Floats, radius: int) -> Floats:
    """The local mean over lines. A running sum can round below zero."""
    return np.maximum(ndimage.uniform_filter1d(squares, 2 * radius + 1), 0)
