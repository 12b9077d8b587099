"""Patterns that a camera adds, and that every method would keep as structure.

Blocks are (frames, height, width) with noise of σ 1. NaN marks masks.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from napari_nonlocal.noise import doubts
from napari_nonlocal.noise.sample import Floats

_FAINTEST = 0.1  # in σ; about what is left of the noise after denoising
_SHORTEST_LINE = 48
_HARMONIC = 0.08  # the least power of one, as a share of its peak's
_BIWEIGHT_GAIN = 1.46  # one over the mean slope of Tukey's biweight at 4σ
_SURROUNDINGS = np.array([1, 1, 1, 1, 0, 0, 0, 0, 0, 1, 1, 1, 1])  # independent of the row itself


def pattern_warnings(blocks: list[Floats]) -> list[doubts.Doubt]:
    blocks = [block for block in blocks if min(block.shape[1:]) >= _SHORTEST_LINE]
    found = []
    for lines, bands, turned in (
        ("Row", "Horizontal", blocks),
        ("Column", "Vertical", [block.swapaxes(1, 2) for block in blocks]),
    ):
        if strength := _stripes(turned):
            found.append(doubts.STRIPES.format(lines, strength))
        elif strength := _rolling_bands(turned):
            found.append(doubts.BANDS.format(bands, strength))
    return found or _ripple(blocks)


def _stripes(blocks: list[Floats]) -> float:
    """The deviation of the offsets that the two ends of a row share, in most of the blocks."""
    strengths, scores = [], []
    for block in blocks:
        curvature = np.diff(block[:4], 2, axis=1) / 6**0.5
        # Without the outlines of objects, which would count for the whole row.
        curvature = _BIWEIGHT_GAIN * curvature * (1 - np.minimum((curvature / 4) ** 2, 1)) ** 2
        left, right = (half.mean(axis=2) for half in np.array_split(curvature, 2, axis=2))
        shared, apart = (left + right) ** 2, (left - right) ** 2
        # Stripes are on every row and the scene's edges are not, so ask the quiet parts.
        surroundings = ndimage.correlate1d(shared, _SURROUNDINGS, axis=1)
        known = np.isfinite(shared + surroundings)
        if known.sum() < 32:
            continue
        usual = chosen = known & (surroundings <= np.percentile(surroundings[known], 35))
        for _ in range(4):
            usual = chosen & (shared <= 8 * shared[usual].mean())
        excess = np.mean(shared[usual] - apart[usual])
        strengths.append(excess / 4)
        scores.append(excess / (apart[usual].mean() + 1e-12) * np.sqrt(usual.sum() / 8))
    if not strengths or np.median(scores) * np.sqrt(len(scores)) < 6:
        return 0.0
    strength = np.sqrt(max(np.percentile(strengths, 35), 0))
    return float(strength) if strength > _FAINTEST else 0.0


def _rolling_bands(blocks: list[Floats]) -> float:
    """The deviation of changes between frames that run evenly along most of the rows."""
    strengths = []
    for block in blocks:
        if len(block) < 2 or not np.isfinite(block).all():
            continue
        parts = np.array_split(np.diff(block[:8], axis=0), 4, axis=2)
        quarters = ndimage.uniform_filter1d([part.mean(axis=2) for part in parts], 4, axis=2)
        quarters -= np.median(quarters, axis=2, keepdims=True)  # the whole frame may flicker
        common, apart = np.median(np.abs(quarters.mean(axis=0))), np.median(quarters.std(axis=0))
        strengths.append(common / 0.6745 / 2**0.5 if common > 1.3 * apart else 0.0)
    strength = float(np.median(strengths)) if strengths else 0.0
    return strength if strength > _FAINTEST else 0.0


def _ripple(blocks: list[Floats]) -> list[doubts.Doubt]:
    """One sharp peak in the spectrum, as strong in every part of the field."""
    side = min([128, *(min(block.shape[1:]) // 2 for block in blocks)])
    corners = [np.s_[:side], np.s_[-side:]]
    parts = [block[:4, y, x] for block in blocks[:12] for y in corners for x in corners]
    parts = [part for part in parts if np.isfinite(part).all()]
    if len(parts) < 4:
        return []
    window = np.outer(*[np.hanning(side + 2)[1:-1]] * 2)
    spectra = [fft.fft2((part - part.mean(axis=(1, 2), keepdims=True)) * window) for part in parts]
    powers = np.array([np.mean(np.abs(one) ** 2, axis=0) for one in spectra]) / window.sum() ** 2
    everywhere = np.percentile(powers, 20, axis=0)
    around = sliding_window_view(np.pad(np.median(powers, axis=0), 3, mode="wrap"), (7, 7))
    background, matters = np.full_like(everywhere, np.inf), everywhere > _HARMONIC * _FAINTEST**2
    background[matters] = np.median(around[matters].reshape(-1, 49), axis=1)
    y, x = np.meshgrid(*[fft.fftfreq(side)] * 2, indexing="ij")
    peaks = np.where((everywhere > 8 * background) & (np.hypot(y, x) * side > 4), everywhere, 0)
    at = np.unravel_index(peaks.argmax(), peaks.shape)
    amplitude, near = 2 * np.sqrt(peaks[at]), 2.5 / side
    own = (np.hypot(y - y[at], x - x[at]) < near) | (np.hypot(y + y[at], x + x[at]) < near)
    # A periodic specimen has harmonics, and is not equally strong everywhere.
    is_alone = peaks[~own].max() < _HARMONIC * peaks[at]
    if (
        amplitude < 2 * _FAINTEST
        or not is_alone
        or np.percentile(powers[:, *at], 80) > 4 * peaks[at]
    ):
        return []
    kind = "slanted ripple" if y[at] and x[at] else "ripple of straight bands"
    return [doubts.RIPPLE.format(kind, 1 / np.hypot(y[at], x[at]), amplitude)]
