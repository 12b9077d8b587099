"""The share of their height that planted spots keep, as a curve over that height."""

from dataclasses import dataclass

import numpy as np

from napari_nonlocal.kernels.region import Floats

FEWEST_SPOTS = 16

_POINTS = 60
_SPOTS_IN_A_WINDOW = 6  # within one σ of the Gaussian
_WINDOWS = 0.2, 0.8  # octaves: the narrowest and the widest


@dataclass(frozen=True, eq=False)
class RecoveryCurve:
    planted: Floats  # each spot's height, and the share that it kept
    heights: Floats
    shares: Floats  # they never fall

    @classmethod
    def fitted(cls, heights: Floats, shares: Floats) -> "RecoveryCurve":
        """Fit a line to the spots around each height, since single spots scatter widely."""
        octaves, shares = np.log2(heights), shares.clip(-0.5, 1.5)
        grid = np.linspace(octaves.min(), octaves.max(), _POINTS)
        window = np.clip(_SPOTS_IN_A_WINDOW * np.ptp(octaves) / len(octaves), *_WINDOWS)
        offsets = octaves - grid[:, None]
        weights = np.exp(-0.5 * (offsets / window) ** 2) + 1e-12
        weights /= weights.sum(axis=1, keepdims=True)
        centres = np.sum(weights * offsets, axis=1)
        spread = offsets - centres[:, None]
        slopes = (weights * spread) @ shares / np.sum(weights * spread**2, axis=1)
        curve = weights @ shares - slopes * centres
        # The mean of its two monotonic envelopes. SciPy's isotonic fit is slow to import.
        rising = (np.maximum.accumulate(curve) + np.minimum.accumulate(curve[::-1])[::-1]) / 2
        return cls(np.array([heights, shares]), 2**grid, rising.clip(0, 1))

    def share_at(self, height: float) -> float:
        """Beyond the heights that were planted, it is that of the nearest."""
        return float(np.interp(np.log(height), np.log(self.heights), self.shares))

    def height_at(self, share: float) -> float:
        """Return the least height that keeps a share, or else the greatest that was planted."""
        return float(self.heights[min(int(np.searchsorted(self.shares, share)), _POINTS - 1)])
