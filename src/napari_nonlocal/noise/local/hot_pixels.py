"""Finding hot and dead pixels, which are sharper than anything that passed through a lens."""

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.region import Block, Integers
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise

_DY, _DX = np.array([(y, x) for y in range(3) for x in range(3) if (y, x) != (1, 1)]).T


def find_hot_pixels(
    frames: Block, noise: StandardNoise, deviations: float, level: Block | float = 1.0
) -> tuple[tuple[Integers, ...], Block]:
    """Return the indices of the pixels that lie so far beyond their neighbours, and their medians.

    The noise has `level` times the model's variance.
    """
    stabilised, sigma = stabilise(frames, noise, level), np.broadcast_to(level**0.5, frames.shape)
    mean = ndimage.uniform_filter(stabilised, (1, 3, 3), mode="mirror")
    suspects = np.nonzero(np.abs(stabilised - mean) > tuning.HOT_SUSPECT * sigma)
    frame, y, x = (index[:, None] for index in suspects)
    padded = np.pad(frames, [(0, 0), (1, 1), (1, 1)], mode="reflect")
    neighbours, sigma = np.sort(padded[frame, y + _DY, x + _DX], axis=1), sigma[suspects]

    # The second lowest and highest are used, so that two bad pixels may touch.
    low, high = stabilise(neighbours[:, [1, -2]].T, noise, sigma**2)
    # A real spot lifts its nearest neighbours above the diagonal ones.
    margin = deviations * sigma + 3 * np.maximum(high - low - tuning.NEIGHBOURS_SPREAD * sigma, 0)
    is_bad = (stabilised[suspects] > high + margin) | (stabilised[suspects] < low - margin)
    return tuple(index[is_bad] for index in suspects), neighbours[is_bad, 3:5].mean(axis=1)
