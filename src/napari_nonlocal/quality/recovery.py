"""The share of their height that planted spots keep, as a curve over that height."""

from dataclasses import dataclass

import numpy as np

from napari_nonlocal.kernels.region import Floats

FEWEST_SPOTS = 12

_POINTS = 60
_SPREADS = np.geomspace(0.07, 1.5, 12)  # octaves: how gradually a curve may rise


@dataclass(frozen=True, eq=False)
class RecoveryCurve:
    planted: Floats  # each spot's height, and the share that it kept
    heights: Floats
    shares: Floats  # they never fall

    @classmethod
    def fitted(cls, heights: Floats, shares: Floats) -> "RecoveryCurve":
        """Fit smooth steps, since single spots scatter widely. The likelier count for more."""
        octaves, shares = np.log2(heights), shares.clip(-0.5, 1.5)
        grid = np.linspace(octaves.min(), octaves.max(), _POINTS)
        at_spots, on_grid = _steps(octaves, grid), _steps(grid, grid)
        means = at_spots.mean(axis=1, keepdims=True)
        at_spots, on_grid, centred = at_spots - means, on_grid - means, shares - shares.mean()
        rises = np.maximum(at_spots @ centred / (np.sum(at_spots**2, axis=1) + 1e-12), 0)[:, None]
        errors = np.sum((centred - rises * at_spots) ** 2, axis=1) + 1e-12
        likelihoods = (errors.min() / errors) ** (len(shares) / 2)
        curve = np.average(shares.mean() + rises * on_grid, axis=0, weights=likelihoods)
        return cls(np.array([heights, shares]), 2**grid, curve.clip(0, 1))

    def share_at(self, height: float) -> float:
        """Beyond the heights that were planted, it is that of the nearest."""
        return float(np.interp(np.log(height), np.log(self.heights), self.shares))

    def height_at(self, share: float) -> float:
        """Return the least height that keeps a share, or else the greatest that was planted."""
        return float(self.heights[min(int(np.searchsorted(self.shares, share)), _POINTS - 1)])


def _steps(octaves: Floats, middles: Floats) -> Floats:
    """Return logistic curves, and those with the sharp shoulder that a threshold gives."""
    rise = (octaves - middles[:, None]) / _SPREADS[:, None, None]
    return np.stack([np.tanh(rise / 2), np.exp(rise.clip(max=0) / 2)]).reshape(-1, len(octaves))
