"""Finding hot and dead pixels, which are sharper than anything that passed through a lens."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from napari_nonlocal.kernels.region import Block, Reach, Region
from napari_nonlocal.noise.stabilise import stabilise
from napari_nonlocal.noise.standard import StandardNoise

# Both in standard deviations of the noise.
_SUSPECT = 2.5
_SPREAD_OF_NOISE = 2.5

_DY, _DX = np.array([(y, x) for y in range(3) for x in range(3) if (y, x) != (1, 1)]).T


def lone_pixels(
    block: Block, noise: StandardNoise, deviations: float
) -> tuple[tuple[NDArray[np.intp], ...], Block]:
    """The indices of the pixels that lie so far beyond their neighbours, and their medians."""
    even = stabilise(block, noise)
    mean = ndimage.uniform_filter(even, (1, 1, 3, 3), mode="mirror")
    suspects = np.nonzero(np.abs(even - mean) > _SUSPECT)
    colour, frame, y, x = (index[:, None] for index in suspects)
    padded = Region.whole(block.shape).mirrored_of(block, Reach(0, 1))
    neighbours = np.sort(padded[colour, frame, y + _DY, x + _DX], axis=1)

    # The second lowest and highest, so that two bad pixels may touch.
    low, high = stabilise(neighbours[:, [1, -2]], noise).T
    # A real spot lifts its nearest neighbours above the diagonal ones.
    margin = deviations + 3 * np.maximum(high - low - _SPREAD_OF_NOISE, 0)
    is_bad = (even[suspects] > high + margin) | (even[suspects] < low - margin)
    return tuple(index[is_bad] for index in suspects), neighbours[is_bad, 3:5].mean(axis=1)
