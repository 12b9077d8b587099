"""Replacing hot and dead pixels, which are sharper than anything that passed through a lens."""

import numpy as np

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.kernels.smoothing import smooth
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise

REACH = Reach(0, 1)

# All in standard deviations of the noise.
_SUSPECT = 2.5
_OUTLIER = 3.5
_SPREAD_OF_NOISE = 2.5

_DY, _DX = np.array([(y, x) for y in range(3) for x in range(3) if (y, x) != (1, 1)]).T


def remove_hot_pixels(block: Block, noise: StandardNoise) -> Block:
    """A copy in which each lone outlier is the median of its eight neighbours."""
    even = stabilise(block, noise)
    suspects = np.nonzero(np.abs(even - smooth(even, (1 / 3,) * 3)) > _SUSPECT)
    colour, frame, y, x = (index[:, None] for index in suspects)
    padded = Region.whole(block.shape).mirrored_of(block, REACH)
    neighbours = np.sort(padded[colour, frame, y + _DY, x + _DX], axis=1)

    # The second lowest and highest, so that two bad pixels may touch.
    low, high = stabilise(neighbours[:, [1, -2]], noise).T
    # A real spot lifts its nearest neighbours above the diagonal ones.
    margin = _OUTLIER + 3 * np.maximum(high - low - _SPREAD_OF_NOISE, 0)
    is_bad = (even[suspects] > high + margin) | (even[suspects] < low - margin)
    cleaned = block.copy()
    cleaned[suspects] = np.where(is_bad, neighbours[:, 3:5].mean(axis=1), block[suspects])
    return cleaned
