"""The law of noise that went through JPEG or a video codec.

A codec drops the weak cosine coefficients of each block, and copies what it can from other frames.
What is left of the noise is coarse, comes and goes by block, and is partly frozen. The quietest
cells then say nothing of it.
"""

import numpy as np
from scipy import special

from napari_nonlocal.noise.bands import FINE, FREQUENCY, bands_for, in_band, power_of
from napari_nonlocal.noise.fitting.cells import FEWEST_CELLS, Cells, intensity_bins
from napari_nonlocal.noise.fitting.clipping import Limits
from napari_nonlocal.noise.fitting.curve import Points, fit_curve
from napari_nonlocal.noise.fitting.law import Law, fit_law
from napari_nonlocal.noise.models import Correlation, NoiseModel
from napari_nonlocal.noise.sample import Floats

_LONG_LAG = 4  # frames, after which most frozen noise has been renewed
_COARSEST = (FREQUENCY > 0) & (FREQUENCY < 4.3)


def compressed_law(blocks: list[Floats], in_frames: Cells, limits: Limits) -> Law:
    """The ordinary law if the codec was gentle enough for it to hold."""
    lag = min(_LONG_LAG, blocks[0].shape[1] - 1)
    apart = Cells.of(blocks, lag) if lag else in_frames
    if len(apart) < FEWEST_CELLS:
        apart = in_frames
    law = fit_law(apart, limits, of_differences=lag > 0, speckle=False)
    if _holds(law, apart):
        return law
    white = _white_equivalent(*map(_unflattened, (in_frames, apart)))
    as_white, as_fitted = (_coarse_power(one.model, in_frames.mean) for one in (white, law))
    # Motion in the differences looks like coarse noise too, so in a video it takes a clear lead.
    return law if as_fitted > as_white * (2 if lag else 1) else white


def _coarse_power(model: NoiseModel, intensities: Floats) -> float:
    """Demosaiced noise was coarse before the codec, and more of it is left than of white noise."""
    shape = power_of(model.correlation or Correlation())[_COARSEST].mean()
    return float(shape * model.variance(intensities).mean())


def _holds(law: Law, cells: Cells) -> bool:
    """Whether the quieter cells have the spread of plain noise."""
    bands, variance = bands_for(law.model.correlation), law.model.variance(cells.mean)
    ratios = in_band(cells.power, bands.fine) / np.maximum(variance, 1e-30)
    shares = np.array([0.05, 0.3])
    expected = special.gammaincinv(bands.size / 2, shares) / (bands.size / 2)
    lowest, low = np.quantile(ratios, shares) / expected
    return bool(lowest > 0.7 and 0.85 < low < 1.25)


def _white_equivalent(in_frames: Cells, apart: Cells) -> Law:
    """The larger of two measures, each of which can only fall short.

    One is the fine noise that is renewed between distant frames, and gives the law its shape. The
    other is the coarse noise of the quietest cells, frozen or not. Their percentiles and factors
    are those that denoised best, over four codecs and a range of qualities.
    """
    fine = in_band(apart.power, FINE / FINE.sum())
    rows = [
        (apart.mean[members].mean(), 2 * np.percentile(fine[members], 20) + 1e-300, 0.3)
        for members in intensity_bins(apart.mean, 5)
    ]
    points, darkest = Points(*np.transpose(rows)), np.percentile(in_frames.mean, 1)
    expected = (
        fit_curve(points, darkest, speckle=False)
        .variance(in_frames.mean)
        .clip(points.variance.min())
    )
    coarse = in_band(in_frames.power, _COARSEST / _COARSEST.sum()) / expected
    points = points._replace(variance=points.variance * max(0.6 * np.percentile(coarse, 8), 1))
    return Law(fit_curve(points, darkest, speckle=False), points)


def _unflattened(cells: Cells) -> Cells:
    """Without those that the codec left nearly blank, such as a letterbox's ringing."""
    power = cells.power[:, 1:].sum(axis=1)
    return cells[power >= 0.02 * np.median(power)]
