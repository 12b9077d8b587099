"""Fourier ring correlation: how well two acquisitions agree at each spatial frequency."""

import numpy as np

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.quality import Sums

THRESHOLD = 1 / 7  # Nieuwenhuizen et al. 2013

_MOST_RINGS = 64


def ring_count(height: int, width: int) -> int:
    return max(min(_MOST_RINGS, height // 4, width // 4), 1)


def sums(first: Floats, second: Floats, rings: int) -> Sums:
    """The cross power and the two powers in each ring of spatial frequency, summed over planes."""
    height, width = first.shape[-2:]
    # Without a window, the image's edges would correlate at every frequency.
    window = np.outer(np.hanning(height + 2)[1:-1], np.hanning(width + 2)[1:-1])
    frequency = np.hypot(np.fft.fftfreq(height)[:, None], np.fft.rfftfreq(width))
    ring = np.rint(frequency * 2 * rings).astype(int).ravel()
    powers = np.zeros((3, rings))
    for plane in np.ndindex(first.shape[:-2]):
        valid = np.isfinite(first[plane] + second[plane])
        if valid.any():
            centred = (
                np.where(valid, x[plane] - x[plane][valid].mean(), 0) for x in (first, second)
            )
            a, b = (np.fft.rfft2(window * image).ravel() for image in centred)
            products = a * b.conj(), a * a.conj(), b * b.conj()
            for total, product in zip(powers, products, strict=True):
                total += np.bincount(ring, product.real, rings + 1)[1 : rings + 1]
    return {"powers": powers}


def curve(total: Sums) -> tuple[Floats, Floats]:
    """Frequencies in cycles per pixel, and the correlation at each."""
    cross, first, second = total["powers"]
    norm = np.sqrt(first) * np.sqrt(second)
    return np.arange(1, len(cross) + 1) / (2 * len(cross)), cross / np.where(norm > 0, norm, np.inf)


def cutoff(frequencies: Floats, correlations: Floats) -> float | None:
    """Where the curve, smoothed over three rings, first falls below the threshold, if it does."""
    smoothed = np.convolve(np.pad(correlations, 1, "edge"), np.ones(3) / 3, "valid")
    below = np.flatnonzero(smoothed < THRESHOLD)
    if not below.size:
        return None
    pair = [below[0], max(below[0] - 1, 0)]
    return float(np.interp(THRESHOLD, smoothed[pair], frequencies[pair]))
