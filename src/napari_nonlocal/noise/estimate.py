"""Measuring the noise of one channel from a sample of its pixels."""

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.noise.models import Gaussian, NoiseModel

_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


def estimate(blocks: list[NDArray[np.float64]]) -> NoiseModel:
    details = []
    for block in blocks:
        finite = np.where(np.isfinite(block), block, np.nan)
        detail = np.diff(np.diff(finite, 2, axis=-1), 2, axis=-2) / 6
        details.append(detail[np.abs(detail) > 0])  # exact zeros are masked or drawn
    values = np.abs(np.concatenate(details))
    if values.size < 0.2 * sum(block.size for block in blocks):
        return Gaussian(0)
    return Gaussian(np.median(values) / _MEDIAN_OF_ABSOLUTE_NORMAL)
