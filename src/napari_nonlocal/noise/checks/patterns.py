"""Patterns that a camera adds, and that every method would keep as structure.

Crops are (frames, height, width) with noise of σ 1. NaN marks masks.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import data_warnings, tuning
from napari_nonlocal.noise.data_warnings import WarningMessage
from napari_nonlocal.noise.local.line_offsets import SURROUNDING_LINES

_BIWEIGHT_GAIN = 1.46  # one over the mean slope of Tukey's biweight at 4σ


def pattern_warnings(crops: list[Floats]) -> list[WarningMessage]:
    crops = [crop for crop in crops if min(crop.shape[1:]) >= tuning.SHORTEST_LINE]
    found = []
    for lines, bands, turned in (
        ("Row", "Horizontal", crops),
        ("Column", "Vertical", [crop.swapaxes(1, 2) for crop in crops]),
    ):
        if strength := _stripes(turned):
            found.append(data_warnings.STRIPES.format(lines, strength))
        elif strength := _rolling_bands(turned):
            found.append(data_warnings.BANDS.format(bands, strength))
    return found or _ripple(crops)


def _stripes(crops: list[Floats]) -> float:
    """Measure the deviation of the offsets that both ends of a row share, in most crops."""
    strengths, scores = [], []
    for crop in crops:
        curvature = np.diff(crop[:4], 2, axis=1) / 6**0.5
        # Without the outlines of objects, which would count for the whole row.
        curvature = _BIWEIGHT_GAIN * curvature * (1 - np.minimum((curvature / 4) ** 2, 1)) ** 2
        left, right = (half.mean(axis=2) for half in np.array_split(curvature, 2, axis=2))
        shared, apart = (left + right) ** 2, (left - right) ** 2
        # Stripes are on every row and the scene's edges are not, so ask the calm parts.
        surroundings = ndimage.correlate1d(shared, SURROUNDING_LINES, axis=1)
        known = np.isfinite(shared + surroundings)
        if known.sum() < 32:
            continue
        calm = np.percentile(surroundings[known], tuning.CALM_LINES)
        usual = chosen = known & (surroundings <= calm)
        for _ in range(4):
            usual = chosen & (shared <= 8 * shared[usual].mean())
        excess = np.mean(shared[usual] - apart[usual])
        strengths.append(excess / 4)
        scores.append(excess / (apart[usual].mean() + 1e-12) * np.sqrt(usual.sum() / 8))
    if not strengths or np.median(scores) * np.sqrt(len(scores)) < tuning.STRIPE_SCORE:
        return 0.0
    strength = np.sqrt(max(np.percentile(strengths, 35), 0))
    return float(strength) if strength > tuning.FAINTEST_PATTERN else 0.0


def _rolling_bands(crops: list[Floats]) -> float:
    """Measure the deviation of changes between frames that run evenly along most of the rows."""
    strengths = []
    for crop in crops:
        if len(crop) < 2 or not np.isfinite(crop).all():
            continue
        parts = np.array_split(np.diff(crop[:8], axis=0), 4, axis=2)
        quarters = ndimage.uniform_filter1d([part.mean(axis=2) for part in parts], 4, axis=2)
        quarters -= np.median(quarters, axis=2, keepdims=True)  # the whole frame may flicker
        common, apart = np.median(np.abs(quarters.mean(axis=0))), np.median(quarters.std(axis=0))
        strengths.append(common / 0.6745 / 2**0.5 if common > tuning.BAND_RATIO * apart else 0.0)
    strength = float(np.median(strengths)) if strengths else 0.0
    return strength if strength > tuning.FAINTEST_PATTERN else 0.0


def _ripple(crops: list[Floats]) -> list[WarningMessage]:
    """Look for one sharp peak in the spectrum, as strong in every part of the field."""
    side = min([128, *(min(crop.shape[1:]) // 2 for crop in crops)])
    corners = [np.s_[:side], np.s_[-side:]]
    parts = [crop[:4, y, x] for crop in crops[:12] for y in corners for x in corners]
    parts = [part for part in parts if np.isfinite(part).all()]
    if len(parts) < 4:
        return []
    window = np.outer(*[np.hanning(side + 2)[1:-1]] * 2)
    spectra = [fft.fft2((part - part.mean(axis=(1, 2), keepdims=True)) * window) for part in parts]
    powers = np.array([np.mean(np.abs(one) ** 2, axis=0) for one in spectra]) / window.sum() ** 2
    everywhere = np.percentile(powers, 20, axis=0)
    usual = np.median(powers, axis=0)
    around = sliding_window_view(np.pad(usual, 3, mode="wrap"), (7, 7))
    background = np.full_like(everywhere, np.inf)
    matters = everywhere > tuning.RIPPLE_HARMONIC * tuning.FAINTEST_PATTERN**2
    # The median is slow, and is at least the minimum.
    matters &= everywhere > tuning.RIPPLE_CONTRAST * ndimage.minimum_filter(usual, 7, mode="wrap")
    background[matters] = np.median(around[matters].reshape(-1, 49), axis=1)
    y, x = np.meshgrid(*[fft.fftfreq(side)] * 2, indexing="ij")
    is_peak = everywhere > tuning.RIPPLE_CONTRAST * background
    peaks = np.where(is_peak & (np.hypot(y, x) * side > 4), everywhere, 0)
    at = np.unravel_index(peaks.argmax(), peaks.shape)
    amplitude, near = 2 * np.sqrt(peaks[at]), 2.5 / side
    own = (np.hypot(y - y[at], x - x[at]) < near) | (np.hypot(y + y[at], x + x[at]) < near)
    # A periodic specimen has harmonics, and is not equally strong everywhere.
    is_alone = peaks[~own].max() < tuning.RIPPLE_HARMONIC * peaks[at]
    is_uneven = np.percentile(powers[:, *at], 80) > 4 * peaks[at]
    if amplitude < 2 * tuning.FAINTEST_PATTERN or not is_alone or is_uneven:
        return []
    kind = "slanted ripple" if y[at] and x[at] else "ripple of straight bands"
    return [data_warnings.RIPPLE.format(kind, 1 / np.hypot(y[at], x[at]), amplitude)]
