"""The covariance of correlated noise."""

import numpy as np
from numpy.typing import NDArray


def covariance_along_line(
    size: int, lags: tuple[float, ...], taps: tuple[float, ...] = (1.0,)
) -> NDArray[np.float64]:
    """The covariance of `size` pixels in a line, of unit noise after a symmetric filter."""
    autocovariance = np.convolve([*lags[::-1], 1.0, *lags], np.convolve(taps, taps))
    by_distance = np.pad(autocovariance[len(autocovariance) // 2 :], (0, size))
    return by_distance[np.abs(np.subtract.outer(np.arange(size), np.arange(size)))]
