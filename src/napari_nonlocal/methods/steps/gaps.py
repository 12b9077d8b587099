"""Stand-ins for NaN and infinite pixels, so that no kernel meets one."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.noise.models import Gamma, NoiseModel


def valid_pixels(block: NDArray[Any], models: Sequence[NoiseModel]) -> NDArray[np.bool_]:
    """`models` has one for each colour."""
    valid = np.isfinite(block)
    for colour, model in enumerate(models):
        if isinstance(model, Gamma):  # speckle multiplies, so a zero is a mask and has no noise
            valid[colour] &= block[colour] > 0
    return valid


def fill_gaps(block: NDArray[Any], valid: NDArray[np.bool_]) -> NDArray[Any]:
    """Mirror the valid pixels into the gaps, as at an image's border, so that noise stays noise."""
    if valid.all():
        return block
    from scipy import ndimage  # slow to import, and seldom needed

    filled = np.zeros_like(block)
    for colour, known, target in zip(block, valid, filled, strict=True):
        if not known.any():
            continue
        target[...] = colour
        gaps = ~known
        nearest = ndimage.distance_transform_edt(gaps, return_distances=False, return_indices=True)
        nearest = nearest[:, gaps]
        last = np.reshape(known.shape, (3, 1)) - 1
        mirrored = np.clip(2 * nearest - np.nonzero(gaps), 0, last)
        target[gaps] = colour[tuple(np.where(known[tuple(mirrored)], mirrored, nearest))]
    return filled
