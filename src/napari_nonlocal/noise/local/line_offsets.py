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

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import tuning

SEGMENTS_REACHED = tuning.STRIPE_WINDOW + 1
SURROUNDING_LINES = np.array([1, 1, 1, 1, 0, 0, 0, 0, 0, 1, 1, 1, 1]) / 8  # without its own noise

_TINY = 1e-100


class _Sides(NamedTuple):
    """A segment's own value, and the sums over the window before it and after it."""

    own: Floats
    before: Floats
    after: Floats

    @classmethod
    def of(cls, values: Floats, wanted: slice) -> "_Sides":
        window = tuning.STRIPE_WINDOW
        padded = np.pad(values, [(window, window), (0, 0)])
        shifted = [padded[wanted.start + n : wanted.stop + n] for n in range(2 * window + 1)]
        before, after = reduce(np.add, shifted[:window]), reduce(np.add, shifted[window + 1 :])
        return cls(shifted[window], before, after)

    def others(self, choice: Any) -> Floats:
        """Sum over both sides for choice 0, the one before for 1, and the one after for 2."""
        return self.before * (choice != 2) + self.after * (choice != 1)


def line_offsets(means: Floats, known: NDArray[np.bool_], wanted: slice) -> Floats:
    """Find the offsets of the `wanted` segments, given every mean and whether it can be used."""
    steps = np.diff(means, prepend=means[:, :1])
    sums = _weighted(steps, known, 4, wanted)
    choice = _best_side(steps[wanted], *sums)
    step, error = _consensus(*sums, choice)
    strength, is_edge = _strength(step, error)

    edges, offsets = np.cumsum(step * is_edge, axis=1), np.zeros_like(step)
    middle = 2 ** (tuning.STRIPE_SCALES + 1)
    impulse = np.eye(1, 2 * middle, middle)
    for gap in (2**scale for scale in range(tuning.STRIPE_SCALES)):
        (means, detail), (edges, of_edges) = _split(means, gap), _split(edges, gap)
        impulse, response = _split(impulse, gap)
        expected, radius = strength * np.sum(response**2), max(2 * gap, 4)
        common, error = _consensus(*_weighted(detail, known, radius, wanted), choice)
        common -= of_edges
        # The wider a structure is, the more segments it fools at once.
        variance = tuning.STRIPE_CAUTION * (1 + gap / 4) * error
        # An edge hides the stripes' own step, and so their level on its two sides.
        variance += _across(2 * strength * is_edge, radius) * np.sum(np.cumsum(response) ** 2)
        found = _across(common**2, radius) / tuning.STRIPE_LEEWAY
        offsets += common * expected / (np.maximum(expected + variance, found) + _TINY)
    return offsets


def _weighted(
    values: Floats, known: NDArray[np.bool_], radius: int, wanted: slice
) -> tuple[_Sides, _Sides]:
    """Sum the values and their weights, which fall with what neighbours do not share."""
    squares = np.pad(np.diff(values, axis=0) ** 2, [(1, 1), (0, 0)], "edge")
    precision = known / (_across(squares[1:] + squares[:-1], radius) / 4 + _TINY)
    return _Sides.of(values * precision, wanted), _Sides.of(precision, wanted)


def _consensus(totals: _Sides, weights: _Sides, choice: NDArray[Any]) -> tuple[Floats, Floats]:
    """Return the weighted mean over each segment's window, and its variance."""
    variance = 1 / (weights.own + weights.others(choice) + _TINY)
    return (totals.own + totals.others(choice)) * variance, variance


def _best_side(steps: Floats, totals: _Sides, weights: _Sides) -> NDArray[Any]:
    """Choose the side whose segments best predict a segment's steps, or else both sides.

    Many sCMOS sensors are read in two halves, so a stripe may end anywhere.
    """
    errors = []
    for choice, handicap in enumerate((1.0, tuning.ONE_SIDED_HANDICAP, tuning.ONE_SIDED_HANDICAP)):
        predicted = totals.others(choice) / (weights.others(choice) + _TINY)
        squares = (steps - predicted) ** 2 * weights.own
        errors.append(handicap * _across(squares, tuning.STRIPE_LINES))
    return np.argmin(errors, axis=0)


def _strength(step: Floats, error: Floats) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the stripes' variance, and the steps between lines that are too large to be theirs.

    Stripes are on every line and the scene's edges are not, so it is measured on the lines whose
    surroundings vary least.
    """
    variance = np.diff(step, prepend=step[:, :1]) ** 2 / 6
    surroundings = ndimage.correlate1d(variance, SURROUNDING_LINES)
    rough = _percentile(surroundings, tuning.CALM_LINES, tuning.STRIPE_LINES // 2)
    chosen = surroundings <= rough
    for _ in range(2):
        usual = chosen & (variance <= 12 * rough)
        count = _across(1.0 * usual, tuning.STRIPE_LINES) + 1e-9
        rough = _across(variance * usual, tuning.STRIPE_LINES) / count
    # Nor do stripes leave runs of flat lines: the calmest tenth of such runs have a fifth of it.
    rough = np.minimum(rough, 6 * _percentile(_across(variance, 2), 10, tuning.STRIPE_LINES))
    chance = _across(error / 2 * usual * (error < 0.1 / _TINY), tuning.STRIPE_LINES) / count
    is_edge = step**2 > 2 * tuning.STRIPE_EDGE**2 * np.maximum(rough, error / 2)
    return np.maximum(rough - 1.5 * chance, 0), is_edge


def _percentile(lines: Floats, percent: float, radius: int) -> Floats:
    return np.array([ndimage.percentile_filter(one, percent, 2 * radius + 1) for one in lines])


def _split(lines: Floats, gap: int) -> tuple[Floats, Floats]:
    """Apply one level of the undecimated wavelet transform across lines."""
    padded = np.pad(lines, [(0, 0), (gap, gap)], "symmetric")
    coarse = (padded[:, : -2 * gap] + padded[:, 2 * gap :]) / 4 + lines / 2
    return coarse, lines - coarse


def _across(squares: Floats, radius: int) -> Floats:
    """Take the local mean over lines, which a running sum could round below zero."""
    return np.maximum(ndimage.uniform_filter1d(squares, 2 * radius + 1), 0)
