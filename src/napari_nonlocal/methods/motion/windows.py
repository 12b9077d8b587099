"""Gaussian windows across frames and cells, in which evidence of motion is summed."""

from functools import lru_cache

import numpy as np

from napari_nonlocal.kernels.banded import BandedMatrix
from napari_nonlocal.kernels.cells import window_sums
from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.kernels.smoothing import gaussian_taps
from napari_nonlocal.methods.motion import tuning


@lru_cache(maxsize=32)
def _taps(width: float) -> Floats:
    """Scale a Gaussian so that its sums of noise have the variance of plain sums."""
    taps = gaussian_taps(width, cut=2) if width else np.ones(1)
    return taps / np.sum(taps**2)


@lru_cache(maxsize=256)
def _across_frames(count: int, width: float) -> BandedMatrix:
    taps = _taps(width)
    lines = np.arange(count)[:, None] + np.arange(len(taps)) - len(taps) // 2
    return BandedMatrix(lines.clip(0, count - 1), taps * ((lines >= 0) & (lines < count)))


def pooled(fields: Block, frames: float, cells: float) -> Block:
    """Sum (fields, pairs of frames, rows, columns) in windows of these widths."""
    if cells == tuning.WHOLE_FIELD:
        fields = fields.sum(axis=(-2, -1), keepdims=True)
    else:
        fields = window_sums(fields, _taps(cells))
    return _across_frames(fields.shape[1], frames).along(1, fields, 0) if frames else fields


def mean_across_frames(planes: Block, width: float) -> Block:
    lines, weights = _across_frames(len(planes), width)
    return BandedMatrix(lines, weights / weights.sum(axis=1, keepdims=True)).along(0, planes, 0)


@lru_cache(maxsize=256)
def noise_shares(pairs: int, frames: float) -> Floats:
    """Return how much of the noise's variance stays in each sum of differences between frames.

    A frame enters two pairs with opposite signs, so most of its noise cancels.
    """
    weights = _across_frames(pairs, frames).weights
    return np.sum(np.diff(weights, prepend=0, append=0) ** 2, axis=1) / (2 * weights.sum(axis=1))
