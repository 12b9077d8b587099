"""Finding bright blobs in planes: how wide they are, and how many stand above a height."""

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth

USUAL_WIDTH = 1.5  # pixels, as a Gaussian's σ: about that of a well-sampled point

_OCTAVES = np.arange(-0.5, 3.1, 0.5)  # of the widths that are tried, in pixels
_NARROWEST, _WIDEST = 1.1, 6.0
_CLEAR = 6.0  # standard deviations of a matched filter, from which a blob counts
_FEWEST, _MOST = 5, 40  # blobs


def blob_width(blocks: list[Block]) -> float:
    """Return the median width of the highest blobs, in blocks of (planes, height, width) in σ."""
    heights, widths = np.hstack([_blobs(block) for block in blocks])
    is_clear = heights * widths * np.sqrt(np.pi) > _CLEAR
    if is_clear.sum() < _FEWEST:
        return USUAL_WIDTH
    highest = np.argsort(-heights[is_clear])[:_MOST]
    return float(np.median(widths[is_clear][highest]).clip(_NARROWEST, _WIDEST))


def _blobs(block: Block) -> Floats:
    """The determinant of the Hessian peaks at a blob's own width (Lindeberg 1998)."""
    heights = np.stack([_heights(block, 2**octave) for octave in _OCTAVES])
    best, scale = heights.max(axis=0), heights.argmax(axis=0)
    places = np.nonzero(_is_peak(best) & (scale > 0) & (scale < len(_OCTAVES) - 1))
    below, own, above = (heights[scale[places] + step, *places] for step in (-1, 0, 1))
    offsets = (above - below) / (2 * (2 * own - above - below) + 1e-12)
    return np.array([own, 2 ** (_OCTAVES[scale[places]] + offsets * (_OCTAVES[1] - _OCTAVES[0]))])


def _heights(block: Block, width: float) -> Block:
    """Return the height that a Gaussian blob of this width would have at each inner pixel."""
    blurred = smooth(block, gaussian_taps(width))
    yy, xx = np.diff(blurred[:, :, 1:-1], 2, axis=1), np.diff(blurred[:, 1:-1], 2, axis=2)
    across = blurred[:, 2:] - blurred[:, :-2]
    xy = (across[:, :, 2:] - across[:, :, :-2]) / 4
    return 4 * width**2 * np.sqrt(np.maximum(yy * xx - xy**2, 0)) * (yy < 0)


def count_peaks(block: Block, height: float) -> int:
    """Count the separate areas above a height, in each plane."""
    in_plane = np.pad(np.ones((1, 3, 3)), [(1, 1), (0, 0), (0, 0)])
    return int(ndimage.label(block > height, in_plane)[1])


def _is_peak(block: Block) -> Block:
    return (block == ndimage.maximum_filter(block, (1, 5, 5))) & (block > 0)
