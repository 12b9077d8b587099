"""The covariance of correlated noise."""

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.kernels.cosines import cosine_matrix

_WHITE_SHARE = 0.05  # keeps the covariance of smoothed noise invertible


def covariance_along_line(
    size: int, lags: tuple[float, ...], taps: tuple[float, ...] = (1.0,)
) -> NDArray[np.float64]:
    """The covariance of `size` pixels in a line, of unit noise after a symmetric filter."""
    autocovariance = np.convolve([*lags[::-1], 1.0, *lags], np.convolve(taps, taps))
    by_distance = np.pad(autocovariance[len(autocovariance) // 2 :], (0, size))
    return by_distance[np.abs(np.subtract.outer(np.arange(size), np.arange(size)))]


def precision_along_line(size: int, lags: tuple[float, ...]) -> NDArray[np.float64]:
    powers, vectors = np.linalg.eigh(covariance_along_line(size, lags))
    return vectors / ((1 - _WHITE_SHARE) * np.maximum(powers, 0) + _WHITE_SHARE) @ vectors.T


def cosine_powers(size: int, lags: tuple[float, ...]) -> NDArray[np.float64]:
    """The variance of unit noise in each cosine of a line."""
    matrix = cosine_matrix(size)
    return np.diag(matrix @ covariance_along_line(size, lags) @ matrix.T)
