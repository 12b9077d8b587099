"""Finding blobs in planes: how wide they are, and how many stand above a height."""

import itertools

import numpy as np
from scipy import ndimage

from napari_nonlocal.kernels.fills import Mask
from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.kernels.smoothing import gaussian_taps, smooth

USUAL_WIDTH = 1.5  # pixels, as a Gaussian's σ: about that of a well-sampled point

_OCTAVES = np.arange(-0.5, 3.1, 0.5)  # of the widths that are tried, in pixels
_NARROWEST, _WIDEST = 1.1, 6.0
_CLEAR = 6.0, 2.5  # standard deviations of a matched filter; the second, if nothing is clearer
_SLIGHT = 0.1  # σ of detail that is one pixel wide
_FEWEST, _MOST = 5, 100  # blobs
_ALIKE = 1.5  # factor between the widths of one kind of blob


def blob_width(pairs: list[Block]) -> float:
    """Return the width of the finest common blobs. A pair is raw and denoised planes, in σ."""
    heights, widths = np.hstack([_blobs(*pair) for pair in pairs])
    for least, sign in itertools.product(_CLEAR, (1, -1)):
        if np.sum(is_clear := sign * heights * widths * np.sqrt(np.pi) > least) >= _FEWEST:
            return _finest(widths[is_clear][np.argsort(-sign * heights[is_clear])[:_MOST]])
    return USUAL_WIDTH


def _finest(widths: Floats) -> float:
    alike = widths[widths <= _ALIKE * np.quantile(widths, 0.2)]
    if len(alike) < _FEWEST:
        return USUAL_WIDTH
    low, median, high = np.quantile(alike, 0.5 + np.array([-1, 0, 1]) / np.sqrt(len(alike)))
    # Results compare more easily if the usual width stands unless the blobs clearly differ.
    return USUAL_WIDTH if low < USUAL_WIDTH < high else float(median.clip(_NARROWEST, _WIDEST))


def _blobs(raw: Block, denoised: Block) -> Floats:
    """The determinant of the Hessian peaks at a blob's own width (Lindeberg 1998).

    Denoising changes that width, so the denoised planes only say where the blobs are.
    """
    found = np.stack([_heights(denoised, 2**octave) for octave in _OCTAVES])
    scale = np.abs(found).argmax(axis=0)
    best = np.take_along_axis(found, scale[None], 0)[0]
    places = np.nonzero(_is_peak(np.abs(best)) & (scale > 0) & (scale < len(_OCTAVES) - 1))
    heights = np.sign(best[places]) * [_heights(raw, 2**octave)[places] for octave in _OCTAVES]
    is_near = np.abs(np.arange(len(_OCTAVES))[:, None] - scale[places]) <= 1
    scale = (heights * is_near).argmax(axis=0).clip(1, len(_OCTAVES) - 2)
    below, own, above = (heights[scale + step, range(len(scale))] for step in (-1, 0, 1))
    offsets = np.clip((above - below) / (2 * np.maximum(2 * own - above - below, 1e-12)), -1, 1)
    return np.array([best[places], 2 ** (_OCTAVES[scale] + offsets * (_OCTAVES[1] - _OCTAVES[0]))])


def _heights(block: Block, width: float) -> Block:
    """Return the height that a Gaussian blob of this width would have at each inner pixel."""
    blurred = smooth(block, gaussian_taps(width))
    yy, xx = np.diff(blurred[:, :, 1:-1], 2, axis=1), np.diff(blurred[:, 1:-1], 2, axis=2)
    across = blurred[:, 2:] - blurred[:, :-2]
    xy = (across[:, :, 2:] - across[:, :, :-2]) / 4
    return 4 * width**2 * np.sqrt(np.maximum(yy * xx - xy**2, 0)) * -np.sign(yy)


def is_plain(block: Block, valid: Mask, width: float) -> Mask:
    """Mark where no detail of about this width is near, or else the plainer half. It is in σ."""
    detail = smooth(block, gaussian_taps(width)) - smooth(block, gaussian_taps(2 * width))
    power = smooth(detail**2, gaussian_taps(2 * width))
    usual = np.median(power[valid][::7]) if valid.any() else 0
    return valid & (power <= max(usual, (_SLIGHT / width) ** 2))


def count_peaks(block: Block, height: float) -> int:
    """Count the separate areas above a height, in each plane."""
    in_plane = np.pad(np.ones((1, 3, 3)), [(1, 1), (0, 0), (0, 0)])
    return int(ndimage.label(block > height, in_plane)[1])


def _is_peak(block: Block) -> Block:
    return (block == ndimage.maximum_filter(block, (1, 5, 5))) & (block > 0)
