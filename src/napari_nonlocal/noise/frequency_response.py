"""Filters and noise over a plane's frequencies, for the noise's power in a subband."""

import numpy as np

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.kernels.smoothing import Taps
from napari_nonlocal.noise.models import Correlation

FREQUENCIES = (np.arange(64) + 0.5) / 128  # cycles per pixel, along each axis


def plane_response(taps: Taps) -> Floats:
    """Return the gain of a symmetric filter that runs along both axes."""
    return np.outer(_response(taps), _response(taps))


def plane_spectrum(correlation: Correlation) -> Floats:
    """Return the power of unit noise with these correlations along Y and X."""
    lags = correlation.y, correlation.x
    return np.outer(*(_response([*along[::-1], 1, *along]) for along in lags))


def _response(taps: Taps) -> Floats:
    offsets = np.arange(len(taps)) - len(taps) // 2
    return np.cos(2 * np.pi * np.outer(FREQUENCIES, offsets)) @ np.array(taps)
