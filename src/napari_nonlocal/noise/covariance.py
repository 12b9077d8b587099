"""The covariance of correlated noise."""

import numpy as np

from napari_nonlocal.kernels.dct import dct_matrix
from napari_nonlocal.kernels.region import Floats

STRONG_CORRELATION_AREA = 1.5  # pixels, from which collaborative filters whiten their patches

_WHITE_SHARE = 0.05  # keeps the covariance of smoothed noise invertible


def covariance_along_line(
    size: int, lags: tuple[float, ...], taps: tuple[float, ...] = (1.0,)
) -> Floats:
    """Return the covariance of `size` pixels in a line, for unit noise after a symmetric filter."""
    autocovariance = np.convolve([*lags[::-1], 1.0, *lags], np.convolve(taps, taps))
    by_distance = np.pad(autocovariance[len(autocovariance) // 2 :], (0, size))
    return by_distance[np.abs(np.subtract.outer(np.arange(size), np.arange(size)))]


def peak_power(lags: tuple[float, ...]) -> float:
    """Return the power of unit noise at the frequency where it is highest."""
    return float(np.fft.hfft([1.0, *lags], 4 * len(lags) + 64).max()) if lags else 1.0


def root_taps(lags: tuple[float, ...]) -> Floats:
    """Return the filter that gives white noise these correlations."""
    radius = 2 * len(lags)
    spectrum = np.fft.hfft([1.0, *lags], 64).clip(0)
    return np.roll(np.fft.ifft(np.sqrt(spectrum)).real, radius)[: 2 * radius + 1]


def precision_along_line(size: int, lags: tuple[float, ...]) -> Floats:
    powers, vectors = np.linalg.eigh(covariance_along_line(size, lags))
    return vectors / ((1 - _WHITE_SHARE) * np.maximum(powers, 0) + _WHITE_SHARE) @ vectors.T


def dct_powers(size: int, lags: tuple[float, ...]) -> Floats:
    """Return the variance of unit noise in each DCT coefficient of a line."""
    basis = dct_matrix(size, np.float64)
    return np.einsum("ki,ij,kj->k", basis, covariance_along_line(size, lags), basis)
