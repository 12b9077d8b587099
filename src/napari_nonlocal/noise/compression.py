"""Data that went through JPEG or a video codec, and the white noise that stands for theirs.

A codec drops the weak cosine coefficients of each block, and copies what it can from other frames.
What is left of the noise is coarse, comes and goes by block, and is partly frozen. The quietest
cells then say nothing of it.
"""

import numpy as np

from napari_nonlocal.noise.bands import FINE, FREQUENCY, SIDE, cosines, in_band
from napari_nonlocal.noise.cells import FEWEST_CELLS, Cells, intensity_bins
from napari_nonlocal.noise.curve import Points, fit_curve
from napari_nonlocal.noise.law import Law
from napari_nonlocal.noise.sample import Floats

_LONG_LAG = 4  # frames, after which most frozen noise has been renewed
_COARSEST = (FREQUENCY > 0) & (FREQUENCY < 4.3)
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
    return any(map(_is_sparse_on_a_grid, kinds))


def _is_sparse_on_a_grid(frames: list[Floats]) -> bool:
    # A crop or a flip moves the grid, so look for it on a part of the data.
    part = max(frames, key=lambda some: np.nanstd(np.append(some[0], 0)))[:1, :96, :96]
    moved = min(np.ndindex(SIDE, SIDE), key=lambda corner: _mean(_evenness(part, *corner)))
    for y, x in {(0, 0), moved}:
        gaps = np.concatenate([_evenness(f, y + 2, x + 2) - _evenness(f, y, x) for f in frames])
        gaps = gaps[np.isfinite(gaps)]
        if len(gaps) >= 50 and gaps.mean() > _SPARSER + 4 * gaps.std() / np.sqrt(len(gaps)):
            return True
    return False


def _mean(values: Floats) -> float:
    return float(np.nanmean(np.append(values, 0.8)))


def _evenness(frames: Floats, top: int, left: int) -> Floats:
    """The mean over the RMS of each cell's fine coefficients: 0.8 for noise, less if sparse."""
    rows, columns = ((length - SIDE - 2) // SIDE for length in frames.shape[1:])
    cut = frames[:, top : top + rows * SIDE, left : left + columns * SIDE]
    cells = cut.reshape(len(frames), rows, SIDE, columns, SIDE).swapaxes(2, 3)
    sizes = np.abs(cosines(cells)[..., FINE]).reshape(-1, FINE.sum())
    power = np.mean(sizes**2, axis=1)
    return sizes.mean(axis=1) / np.sqrt(np.where(power > 0, power, np.nan))


def compressed_law(blocks: list[Floats], in_frames: Cells) -> Law:
    """The larger of two measures, each of which can only fall short.

    One is the fine noise that is renewed between distant frames, and gives the law its shape. The
    other is the coarse noise of the quietest cells, frozen or not. Their percentiles and factors
    are those that denoised best, over four codecs and a range of qualities.
    """
    lag = min(_LONG_LAG, blocks[0].shape[1] - 1)
    apart = Cells.of(blocks, lag) if lag else in_frames
    apart, in_frames = map(
        _unflattened, (apart if len(apart) >= FEWEST_CELLS else in_frames, in_frames)
    )
    fine = in_band(apart.power, FINE / FINE.sum())
    rows = [
        (apart.mean[members].mean(), 2 * np.percentile(fine[members], 20) + 1e-300, 0.3)
        for members in intensity_bins(apart.mean, 5)
    ]
    points, darkest = Points(*np.transpose(rows)), np.percentile(in_frames.mean, 1)
    expected = fit_curve(points, darkest).variance(in_frames.mean).clip(points.variance.min())
    coarse = in_band(in_frames.power, _COARSEST / _COARSEST.sum()) / expected
    points = points._replace(variance=points.variance * max(0.6 * np.percentile(coarse, 8), 1))
    return Law(fit_curve(points, darkest), points)


def _unflattened(cells: Cells) -> Cells:
    """Without those that the codec left nearly blank, such as a letterbox's ringing."""
    power = cells.power[:, 1:].sum(axis=1)
    return cells[power >= 0.02 * np.median(power)]
