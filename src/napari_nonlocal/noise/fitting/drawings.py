"""Telling noise from drawings and enlargements. Blocks are (colours, frames, Y, X)."""

import numpy as np
from scipy import ndimage

from napari_nonlocal.noise.sample import Floats

_AROUND = np.array([[[[1, 1, 1], [1, 0, 1], [1, 1, 1]]]], bool)
_MOST_DRAWN_LEVELS = 8
_FEWEST_PHOTONS = 200


def speck_share(blocks: list[Floats]) -> float:
    """The share of strict local extrema among the pixels that are not flat.

    It is 0.22 for white noise, 0.08 for noise blurred by 0.8 px, and about 0 for a drawing.
    """
    specks = uneven = 0
    for block in blocks:
        frame, inner = block[:, block.shape[1] // 2][None], np.s_[..., 1:-1, 1:-1]
        highest = ndimage.maximum_filter(frame, footprint=_AROUND)[inner]
        lowest = ndimage.minimum_filter(frame, footprint=_AROUND)[inner]
        specks += int(np.sum((frame[inner] > highest) | (frame[inner] < lowest)))
        uneven += int(np.sum((frame[inner] > lowest) | (frame[inner] < highest)))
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
