"""Recognising JPEG and video codecs, and fitting the noise that went through them.

A codec drops the weak DCT coefficients of each block, and copies what it can from other frames.
What is left of the noise is coarse, comes and goes by block, and is partly frozen. The blocks of
lowest variance then say nothing of it.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import special

from napari_nonlocal.kernels.region import Block, Floats
from napari_nonlocal.noise import bands, tuning
from napari_nonlocal.noise.bands import FINE, FREQUENCY, SIDE, in_band
from napari_nonlocal.noise.fitting.blocks import Blocks, intensity_bins
from napari_nonlocal.noise.fitting.clipping import Limits
from napari_nonlocal.noise.fitting.curve import Points, fit_curve
from napari_nonlocal.noise.fitting.drawings import extrema_share
from napari_nonlocal.noise.fitting.frames import find_sharing, with_sharing
from napari_nonlocal.noise.fitting.level_function import LevelFit, fit_level_function, lower_fit
from napari_nonlocal.noise.fitting.spectrum import weaker_correlation
from napari_nonlocal.noise.fitting.texture import BlockGrid
from napari_nonlocal.noise.models import Correlation, NoiseModel
from napari_nonlocal.noise.standard import scaled

_ENOUGH_PIXELS = 300_000
_COARSEST = (FREQUENCY > 0) & (FREQUENCY < tuning.CODEC_FREQUENCY)


def is_compressed(crops: list[Floats]) -> bool:
    """Say whether the blocks of some grid have sparser spectra than the blocks beside them."""
    greys = [crop.mean(axis=0) for crop in crops if min(crop.shape[2:]) >= 4 * SIDE]
    if not greys:
        return False
    step = max(sum(grey.size for grey in greys) // _ENOUGH_PIXELS, 1)
    # Most frames of a video are stored as changes, and it is those that are sparse.
    kinds = [[grey[::step] for grey in greys]]
    if len(greys[0]) > 1:
        kinds.append([grey[1::step] - grey[:-1:step] for grey in greys])
    band, least = FINE, tuning.SPARSER
    if extrema_share(crops) < tuning.EXTREMA_AFTER_CODEC:  # only rounding fills the fine band
        band, least = FREQUENCY >= 2, tuning.SPARSER_WITHOUT_NOISE
    return any(_is_sparse_on_a_grid(frames, band, least) for frames in kinds)


def _is_sparse_on_a_grid(frames: list[Floats], band: Block, least: float) -> bool:
    # A crop or a flip moves the grid, so look for it on a part of the data.
    part = max(frames, key=lambda some: np.nanstd(np.append(some[0], 0)))[:1, :96, :96]
    offsets = np.ndindex(SIDE, SIDE)
    sparsest = min(offsets, key=lambda at: np.nanmean(np.append(_evenness(part, band, *at), 0.8)))
    for y, x in {(0, 0), sparsest}:
        pairs = ((_evenness(f, band, y + 2, x + 2), _evenness(f, band, y, x)) for f in frames)
        gaps = np.concatenate([beside - on for beside, on in pairs])
        gaps = gaps[np.isfinite(gaps)]
        if len(gaps) >= 50 and gaps.mean() > least + 4 * gaps.std() / np.sqrt(len(gaps)):
            return True
    return False


def _evenness(frames: Floats, band: Block, top: int, left: int) -> Floats:
    """Return the mean over the RMS of each block's coefficients: 0.8 for noise, less if sparse."""
    rows, columns = ((length - SIDE - 2) // SIDE for length in frames.shape[1:])
    cut = frames[:, top : top + rows * SIDE, left : left + columns * SIDE]
    sizes = np.abs(bands.block_dct(bands.blocks_in(cut))[..., band]).reshape(-1, band.sum())
    power = np.mean(sizes**2, axis=1)
    return sizes.mean(axis=1) / np.sqrt(np.where(power > 0, power, np.nan))


def fit_compressed(crops: list[Floats], in_frames: Blocks, limits: Limits, axis: str) -> LevelFit:
    """Use the ordinary fit if the codec was gentle, and else the white noise that denoises best."""
    lag = min(tuning.CODEC_LAG, crops[0].shape[1] - 1)
    apart = Blocks.of(crops, lag) if lag else in_frames
    if len(apart) < tuning.FEWEST_BLOCKS:
        apart = in_frames
    fit = fit_level_function(apart, limits, of_differences=lag > 0, speckle=False)
    grid = BlockGrid.of(crops, lag, limits.clipped)
    in_doubt = grid.shows_texture(fit.model)
    # Texture and motion have a spectrum that falls, as that of correlated noise does.
    is_faked = in_doubt and weaker_correlation(fit.model.correlation) > tuning.STRONG_CORRELATION
    # A codec itself makes the fine band uneven, and orients noise a little.
    middle = bands.bands_for(None).middle > 0
    is_uneven = in_doubt and grid.unevenness(fit.model, middle)[0] > tuning.CODEC_TEXTURED
    if (
        is_uneven
        and not lag
        and (is_faked or grid.orientation(fit.model) > tuning.MOST_ORIENTATION)
    ):
        return lower_fit(apart, limits, grid.floor())
    if _holds(fit.model, apart) and not is_faked:
        model = fit.model if in_doubt else grid.raised_to_typical(fit.model)
        model = scaled(model, tuning.CODEC_MARGIN) if lag and not in_doubt else model
        return replace(fit, model=with_sharing(model, find_sharing(crops), axis))
    white = _white_equivalent(_unflattened(in_frames), _unflattened(apart), is_textured=is_uneven)
    as_white, as_fitted = (_coarse_power(one.model, in_frames.mean) for one in (white, fit))
    # Motion in the differences looks like coarse noise too, so in a video it takes a clear lead.
    return fit if as_fitted > as_white * (2 if lag else 1) and not in_doubt else white


def _coarse_power(model: NoiseModel, intensities: Floats) -> float:
    """Demosaiced noise was coarse before the codec, and more of it is left than of white noise."""
    shape = bands.power_of(model.correlation or Correlation())[_COARSEST].mean()
    return float(shape * model.variance(intensities).mean())


def _holds(model: NoiseModel, blocks: Blocks) -> bool:
    """Say whether the blocks of lower variance have the spread that pure noise has."""
    weights, variance = bands.bands_for(model.correlation), model.variance(blocks.mean)
    ratios = in_band(blocks.power, weights.fine) / np.maximum(variance, 1e-30)
    shares = np.array([0.05, 0.3])
    expected = special.gammaincinv(weights.size / 2, shares) / (weights.size / 2)
    lowest, low = np.quantile(ratios, shares) / expected
    least, lower, upper = tuning.GENTLE_CODEC
    return bool(lowest > least and lower < low < upper)


def _white_equivalent(in_frames: Blocks, apart: Blocks, *, is_textured: bool) -> LevelFit:
    """Take the larger of two measures, each of which may fall short.

    One is the fine noise that is renewed between distant frames, and gives the curve its shape.
    The other is the coarse noise of the blocks of lowest variance, frozen or not. If the scene
    `is_textured`, that one may be too high, and the geometric mean of the two is the most.
    """
    (percentile, factor), rows = tuning.CODEC_FINE, []
    fine, within = (in_band(one.power, FINE / FINE.sum()) for one in (apart, in_frames))
    # Motion adds to the differences, but noise cannot be stronger there than within a frame.
    fine = fine * min(
        tuning.CODEC_MOTION
        * np.percentile(within, percentile)
        / np.percentile(fine + 1e-300, percentile),
        1,
    )
    for members in intensity_bins(apart.mean, 5):
        power = factor * np.percentile(fine[members], percentile)
        rows.append((apart.mean[members].mean(), power, 0.3))
    points = Points(*np.transpose(np.add(rows, (0, 1e-300, 0))))
    fit = partial(fit_curve, darkest=np.percentile(in_frames.mean, 1), speckle=False)
    expected = fit(points).variance(in_frames.mean).clip(points.variance.min())
    coarse = in_band(in_frames.power, _COARSEST / _COARSEST.sum()) / expected
    lowest = np.percentile(coarse, tuning.CODEC_COARSE[0]) * tuning.CODEC_COARSE[1]
    variance = points.variance * max(lowest, 1) ** (0.5 if is_textured else 1)
    points = points._replace(variance=variance)
    return LevelFit(fit(points), points)


def _unflattened(blocks: Blocks) -> Blocks:
    """Leave out the blocks that the codec left nearly blank, such as a letterbox's ringing."""
    power = blocks.power[:, 1:].sum(axis=1)
    return blocks[power >= tuning.FLATTENED * np.median(power)]
