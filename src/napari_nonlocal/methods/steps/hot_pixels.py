"""Replacing hot and dead pixels, which are sharper than anything that passed through a lens."""

from napari_nonlocal.kernels.region import Block
from napari_nonlocal.noise.local.lone_pixels import lone_pixels
from napari_nonlocal.noise.standard import StandardNoise

_OUTLIER = 3.5  # standard deviations of the noise


def without_hot_pixels(block: Block, noise: StandardNoise) -> Block:
    """Each lone outlier becomes the median of its eight neighbours."""
    places, medians = lone_pixels(block, noise, _OUTLIER)
    cleaned = block.copy()
    cleaned[places] = medians
    return cleaned
