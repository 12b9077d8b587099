"""Slow, obvious versions of the kernels, in float64."""

import itertools

import numpy as np
from scipy import ndimage
from scipy.special import xlogy

from napari_nonlocal.kernels import profiles
from napari_nonlocal.kernels.patch_loops import distances as metrics


def pixel_distance(a, b, metric):
    if metric == metrics.POISSON:
        return 4 * (xlogy(a, a) + xlogy(b, b) - xlogy(a + b, (a + b) / 2))
    if metric == metrics.GAMMA:
        return 4 * np.log((a + b) ** 2 / (4 * a * b))
    return (a - b) ** 2


def weight(z, profile):
    x = np.clip(z, 0, 1)
    return {
        profiles.TWO_SIDED: np.exp(-np.abs(z)),
        profiles.EXPONENTIAL: np.exp(-z),
        profiles.INDICATOR: 1.0 * (z < 1),
        profiles.BISQUARE: (1 - np.minimum(z, 1)) ** 2,
        profiles.SPLINE: 1 - (10 * x**6 - 24 * x**5 + 15 * x**4),
        profiles.TRAPEZOID: 1 - x,
    }[profile]


def shape_estimate(plane, shape, bandwidth, search):
    """NL-means of (colours, y, x) with one shape, away from the borders."""
    total, weights = plane.copy(), 1.0
    for shift in search.shifts:
        shifted = np.roll(plane, -shift, (1, 2))
        distance = ndimage.correlate(np.mean((plane - shifted) ** 2, axis=0), shape)
        w = weight((distance - search.offset) / bandwidth, search.profile)
        total, weights = total + w * shifted, weights + w
    return total / weights


def candidate_sums(values, guide, search):
    margin, depth = search.halo.lateral, values.shape[1]
    widths = [(0, 0), (0, 0), (margin, margin), (margin, margin)]
    values, guide = (np.pad(a.astype(float), widths, mode="reflect") for a in (values, guide))
    window = np.ones((2 * search.patch.depth + 1, *[2 * search.patch.lateral + 1] * 2))
    if search.window is not None:
        window = window * search.window
    sums, largest = [0, 0, 0, 0], 0
    frames, pixels = (range(-n, n + 1) for n in search.search)
    for dt, dy, dx in itertools.product(frames, pixels, pixels):
        outside = search.round_search and dy**2 + dx**2 > search.search.lateral**2 + 1
        if outside or dt == dy == dx == 0:
            continue
        shifted_guide, shifted = (np.roll(a, (-dt, -dy, -dx), (1, 2, 3)) for a in (guide, values))
        exists = np.isin(np.arange(depth) + dt, range(depth))[:, None, None]
        distance = pixel_distance(guide, shifted_guide, search.metric).sum(axis=0) * exists
        distance = ndimage.correlate(distance, window, mode="constant")
        patch_frames = ndimage.correlate(
            exists * 1.0, np.ones((len(window), 1, 1)), mode="constant"
        )
        row = patch_frames.astype(int) - 1
        z = (distance - np.take(search.offsets, row)) / np.take(search.bandwidths, row)
        w = weight(z, search.profile) * exists
        if search.blockwise:
            w = ndimage.correlate(w, window, mode="constant") * exists
        d = shifted - values
        terms = [w[None], w[None] ** 2, (w * d**2).sum(axis=0, keepdims=True), w * d]
        sums = [total + term for total, term in zip(sums, terms, strict=True)]
        largest = np.maximum(largest, w[None])
    sums.insert(3, largest)
    height, width = values.shape[-2:]
    return [total[..., margin : height - margin, margin : width - margin] for total in sums]


def total_variation(image, depth_weight):
    steps = [np.diff(image, axis=axis, append=image.take([-1], axis)) for axis in (1, 2, 3)]
    squares = (depth_weight * steps[0]) ** 2 + steps[1] ** 2 + steps[2] ** 2
    return np.sqrt(len(image) * squares.sum(axis=0) + 1e-8).sum()
