"""Telling noise from drawings and enlargements. Crops are (colours, frames, Y, X)."""

from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_nonlocal.kernels.region import Floats
from napari_nonlocal.noise import tuning
from napari_nonlocal.noise.sample import usual_frame


def extrema_share(crops: list[Floats]) -> float:
    """Return the share of strict local extrema among the pixels that are not flat."""
    extrema = uneven = 0
    for crop in (one for one in crops if min(one.shape[2:]) >= 3):
        squares = sliding_window_view(usual_frame(crop), (3, 3), axis=(1, 2))
        around = [squares[..., y, x] for y, x in np.ndindex(3, 3)]
        centre = around.pop(4)
        highest, lowest = reduce(np.fmax, around), reduce(np.fmin, around)
        extrema += int(np.sum((centre > highest) | (centre < lowest)))
        uneven += int(np.sum((centre > lowest) | (centre < highest)))
    return extrema / max(uneven, 1)


def is_dotted_drawing(crops: list[Floats]) -> bool:
    """Say whether a few dots on a blank are all there is. Photons are many, or they move."""
    frames = np.concatenate([crop[:, 0].ravel() for crop in crops])
    values = frames[np.isfinite(frames)]
    if not len(values):
        return False
    some = np.sort(values[:: len(values) // 1001 + 1])
    dots = np.count_nonzero(values != some[len(some) // 2])
    if dots >= min((1 - tuning.BLANK_SHARE) * len(values), tuning.FEWEST_DOTS):
        return False
    moved = sum(np.count_nonzero(np.abs(np.diff(crop, axis=1)) > 0) for crop in crops)
    return bool(moved < tuning.FEWEST_DOTS)


def without_repeated_lines(crop: Floats) -> Floats:
    """Undo an enlargement that repeated rows and columns."""
    for axis, others in ((2, (0, 1, 3)), (3, (0, 1, 2))):
        changes = np.abs(np.diff(crop, axis=axis)) > 0
        crop = crop.compress(np.append(True, changes.any(axis=others)), axis)
    return crop
