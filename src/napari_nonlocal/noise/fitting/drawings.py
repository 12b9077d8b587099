"""Telling noise from drawings and enlargements. Blocks are (colours, frames, Y, X)."""

from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from napari_nonlocal.noise.sample import Floats

_MOST_DRAWN_LEVELS = 8
_FEWEST_PHOTONS = 200


def speck_share(blocks: list[Floats]) -> float:
    """The share of strict local extrema among the pixels that are not flat.

    It is 0.22 for white noise, 0.08 for noise blurred by 0.8 px, and about 0 for a drawing.
    """
    specks = uneven = 0
    for block in (one for one in blocks if min(one.shape[2:]) >= 3):
        squares = sliding_window_view(block[:, block.shape[1] // 2], (3, 3), axis=(1, 2))
        around = [squares[..., y, x] for y, x in np.ndindex(3, 3)]
        centre = around.pop(4)
        highest, lowest = reduce(np.fmax, around), reduce(np.fmin, around)
        specks += int(np.sum((centre > highest) | (centre < lowest)))
        uneven += int(np.sum((centre > lowest) | (centre < highest)))
    return specks / max(uneven, 1)


def is_dotted_drawing(blocks: list[Floats]) -> bool:
    """Whether a few dots on a blank are all there is. Photons are many, or move between frames."""
    frames = np.concatenate([block[:, 0].ravel() for block in blocks])
    _, counts = np.unique(frames[np.isfinite(frames)], return_counts=True)
    if not (0 < len(counts) <= _MOST_DRAWN_LEVELS and counts.max() > 0.996 * counts.sum()):
        return False
    moved = sum(np.count_nonzero(np.abs(np.diff(block, axis=1)) > 0) for block in blocks)
    return bool(counts.sum() - counts.max() < _FEWEST_PHOTONS and moved < _FEWEST_PHOTONS)


def without_repeated_lines(block: Floats) -> Floats:
    """Undo an enlargement that repeated rows and columns."""
    for axis, others in ((2, (0, 1, 3)), (3, (0, 1, 2))):
        changes = np.abs(np.diff(block, axis=axis)) > 0
        block = block.compress(np.append(True, changes.any(axis=others)), axis)
    return block
