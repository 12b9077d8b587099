"""Recognising JPEG and video codecs, which leave few cosine coefficients in each block."""

import numpy as np
from numpy.typing import NDArray

from napari_nonlocal.noise.bands import FINE, FREQUENCY, SIDE, cells_of, cosines
from napari_nonlocal.noise.fitting.drawings import speck_share
from napari_nonlocal.noise.sample import Floats

_ENOUGH_PIXELS = 300_000
_SPARSER = 0.007  # the least that a codec leaves; raw data differ by under 0.003


def is_compressed(blocks: list[Floats]) -> bool:
    """Whether the cells of some grid have sparser spectra than the cells beside them."""
    greys = [block.mean(axis=0) for block in blocks if min(block.shape[2:]) >= 4 * SIDE]
    if not greys:
        return False
    step = max(sum(grey.size for grey in greys) // _ENOUGH_PIXELS, 1)
    # Most frames of a video are stored as changes, and it is those that are sparse.
    kinds = [[grey[::step] for grey in greys]]
    if len(greys[0]) > 1:
        kinds.append([grey[1::step] - grey[:-1:step] for grey in greys])
    # Where a codec left next to no noise, only rounding fills the fine band.
    band, least = (FREQUENCY >= 2, 0.002) if speck_share(blocks) < 0.07 else (FINE, _SPARSER)
    return any(_is_sparse_on_a_grid(frames, band, least) for frames in kinds)


def _is_sparse_on_a_grid(frames: list[Floats], band: NDArray[np.bool_], least: float) -> bool:
    # A crop or a flip moves the grid, so look for it on a part of the data.
    part = max(frames, key=lambda some: np.nanstd(np.append(some[0], 0)))[:1, :96, :96]
    scores = {
        at: np.nanmean(np.append(_evenness(part, band, *at), 0.8)) for at in np.ndindex(SIDE, SIDE)
    }
    for y, x in {(0, 0), min(scores, key=scores.__getitem__)}:
        pairs = ((_evenness(f, band, y + 2, x + 2), _evenness(f, band, y, x)) for f in frames)
        gaps = np.concatenate([beside - on for beside, on in pairs])
        gaps = gaps[np.isfinite(gaps)]
        if len(gaps) >= 50 and gaps.mean() > least + 4 * gaps.std() / np.sqrt(len(gaps)):
            return True
    return False


def _evenness(frames: Floats, band: NDArray[np.bool_], top: int, left: int) -> Floats:
    """The mean over the RMS of each cell's coefficients: 0.8 for noise, and less if sparse."""
    rows, columns = ((length - SIDE - 2) // SIDE for length in frames.shape[1:])
    cut = frames[:, top : top + rows * SIDE, left : left + columns * SIDE]
    sizes = np.abs(cosines(cells_of(cut))[..., band]).reshape(-1, band.sum())
    power = np.mean(sizes**2, axis=1)
    return sizes.mean(axis=1) / np.sqrt(np.where(power > 0, power, np.nan))
